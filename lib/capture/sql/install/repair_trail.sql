-- Makes a trail whole: one that is new or upgraded, that is a copy of the schema alone, or that has lost tables.
-- "made" names the objects that were just created, and "lost" those of them that the trail had before.
create function @schema@.repair_trail(made text[], lost text[])
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
set lock_timeout = '2s'
as $$
declare
  r record;
  facts jsonb;
  misnumbered jsonb;
begin
  perform @schema@.give_to_trail_owner('table', oid::regclass::text) from pg_class
  where relname = any(made::name[]) and relnamespace = '@schema@'::regnamespace and relkind in ('r', 'S');
  perform @schema@.give_to_trail_owner('function', oid::regprocedure::text) from pg_proc
  where proname = any(made::name[]) and pronamespace = '@schema@'::regnamespace;

  for r in select name, relid from @schema@.unguarded() loop
    perform @schema@.set_guard(r.relid);
    if r.name <> all(made) then
      lost := lost || ('the guard of ' || r.name);
    end if;
  end loop;

  -- Whoever could read the changes can read a new table too.
  for r in select c.oid, a.grantee from pg_class c, pg_class changes, aclexplode(changes.relacl) a
    where changes.oid = '@schema@.changes'::regclass and a.privilege_type = 'SELECT'
      and c.relname = any(made::name[]) and c.relnamespace = changes.relnamespace and c.relkind = 'r'
  loop
    execute format('grant select on %s to %s', r.oid::regclass, case r.grantee when 0 then 'public'
      else r.grantee::regrole::text end);
  end loop;

  -- These write with the owner's rights. A new function is open to all, and so is one that was restored without its grants.
  for r in select oid::regprocedure as name from pg_proc
    where pronamespace = '@schema@'::regnamespace and proname ~ '^(capture(_truncate|_[0-9]+)?|record_action)$'
      and has_function_privilege('public', oid, 'execute')
  loop
    execute format('revoke execute on function %s from public', r.name);
  end loop;

  -- Any row of "label_sets" leads to a transaction that its actor's label finds, unless the hash has changed.
  if exists (
    select from (select * from @schema@.label_sets limit 1) l join @schema@.transactions t on t.id = l.transaction_id
    where not exists (
      select from @schema@.label_sets
      where a = @schema@.label_bits(concat('actor:', t.actor_type, ':', t.actor_id)) | (l.a & ((1::bigint << 36) - 1))
        and transaction_id = t.id
    )
  ) then
    lost := lost || 'label_sets'::text;
  end if;

  select jsonb_object_agg(table_id, since) into misnumbered from @schema@.move_sequences(made)
  where has_sequence_privilege('@schema@.change_ids', 'update');
  if misnumbered is not null then
    lost := lost || 'the order of changes that were made while its sequences were behind'::text;
  end if;

  if lost = '{}' and exists (select from @schema@.migrations) then
    return;
  end if;
  facts := @schema@.facts_of(null);
  insert into @schema@.tables overriding system value select * from @schema@.unregistered_entries();
  insert into @schema@.tables overriding system value
  select distinct on (g.table_id) t.* from @schema@.triggers() g, @schema@.entry_from_trigger(g.relid, g.args) t
  where g.kind = 'row' and g.is_root and g.table_id not in (select id from @schema@.tables)
    and (select tgfoid from pg_trigger where tgrelid = g.relid and tgname = g.name::name) = '@schema@.capture'::regproc
  order by g.table_id, g.relid;

  perform @schema@.move_sequence(pg_get_serial_sequence('@schema@.tables', 'id'), max(id)) from @schema@.tables;

  insert into @schema@.gaps (table_id, since, until)
  select key::int, value::timestamptz, clock_timestamp() from jsonb_each_text(misnumbered);
  if lost && '{labels,label_sets}' then
    perform @schema@.file_under_labels(t) from @schema@.transactions t;
  end if;
  -- Their hashes change with those of labels.
  if lost && '{label_sets,record_terms,indexed_tables}' then
    perform set_config('threadline.maintenance', 'UPDATE', true);
    insert into @schema@.indexed_tables
    select id, wanted, 'infinity' from @schema@.tables, @schema@.naming_columns(id) wanted where wanted <> '{}'
    on conflict on constraint indexed_tables_pkey do update set since = excluded.since;
    perform set_config('threadline.maintenance', '', true);
  end if;
  if lost && '{tables,gaps,changes,former_keys,purges,purges_by_rule,baselines}' then
    insert into @schema@.gaps (table_id, since, until) select id, '-infinity', clock_timestamp() from @schema@.tables;
  end if;
  -- With no queue, the totals are not read until upkeep has counted everything again.
  if lost && '{totals,changes,transactions,purges}' or misnumbered is not null then
    perform set_config('threadline.maintenance', 'DELETE', true);
    delete from @schema@.totals_queue;
    perform set_config('threadline.maintenance', '', true);
  end if;
  -- Nothing says any longer which rows were erased, so no unattended baseline may record one that the trail lacks.
  if 'withheld' = any(lost) then
    insert into @schema@.withheld select id, 'k', '', '{}', clock_timestamp() from @schema@.tables;
    -- The erasures that are still on record are noted again.
    perform set_config('threadline.maintenance', 'DELETE', true);
    delete from @schema@.withheld_through;
    perform set_config('threadline.maintenance', '', true);
  end if;
  if lost <> '{}' then
    perform @schema@.log('threadline.trail.repaired', 'lost ' || array_to_string(lost, ', '), '{}');
    perform @schema@.file_facts(null, facts);
  end if;
end
$$;

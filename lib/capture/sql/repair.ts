import { labelBits, type Names, quote, SLOT_MASK } from '../../store/names.js'
import { labelAgain } from './enter.js'

/** Making a trail whole: one that is new or upgraded, that is a copy of the schema alone, or that has lost tables. */
export const repair = ({ s }: Names): string => `
-- The entry that a trigger of format 5 implies. Its arguments are the id, the rules as JSON or '', and the key columns.
create function ${s}.entry_from_trigger(root oid, args bytea) returns ${s}.tables language plpgsql stable as $fn$
declare
  arguments text[] := array(
    select convert_from(decode(part[1], 'hex'), getdatabaseencoding())
    from regexp_matches(encode(args, 'hex'), '((?:[1-9a-f].|0[1-9a-f])*)00', 'g') part
  );
  rules jsonb := nullif(arguments[2], '');
  t ${s}.tables;
begin
  t.id := arguments[1];
  return ${s}.next_entry(t, root, jsonb_build_object(
    'key', case when arguments[3:] = ${s}.primary_key(root) then '{}' else arguments[3:] end,
    'exclude', coalesce(rules -> 'exclude', '[]'), 'ignore', coalesce(rules -> 'ignore', '[]'),
    'mask', array(
      select name from ${s}.columns_of(root)
      where name <> all((rules ->> 'clear')::text[]) and not rules -> 'exclude' ? name order by name collate "C"
    )
  ));
end $fn$;

-- "made" names the objects that were just created, and "lost" those of them that the trail had before.
create function ${s}.repair(made text[], lost text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp set lock_timeout = '2s' as $fn$
declare
  r record;
  facts jsonb;
begin
  perform ${s}.hand_over('table', oid::regclass::text) from pg_class
  where relname = any(made::name[]) and relnamespace = ${quote(s)}::regnamespace and relkind in ('r', 'S');
  perform ${s}.hand_over('function', oid::regprocedure::text) from pg_proc
  where proname = any(made::name[]) and pronamespace = ${quote(s)}::regnamespace;

  for r in select name, relid from ${s}.unguarded() loop
    execute format('create or replace trigger guard before update or delete or truncate on %1$s execute function %2$s.guard();
      alter table %1$s enable always trigger guard', r.relid::regclass, ${quote(s)});
    if r.name <> all(made) then
      lost := lost || ('the guard of ' || r.name);
    end if;
  end loop;

  -- Whoever could read the changes can read a new table too.
  for r in select c.oid, a.grantee from pg_class c, pg_class changes, aclexplode(changes.relacl) a
    where changes.oid = ${quote(`${s}.changes`)}::regclass and a.privilege_type = 'SELECT'
      and c.relname = any(made::name[]) and c.relnamespace = changes.relnamespace and c.relkind = 'r'
  loop
    execute format('grant select on %s to %s', r.oid::regclass, case r.grantee when 0 then 'public' else r.grantee::regrole::text end);
  end loop;

  -- Any row of "label_sets" leads to a transaction that its actor's label finds, unless the hash has changed.
  if exists (
    select from (select * from ${s}.label_sets limit 1) l join ${s}.transactions t on t.id = l.transaction_id
    where not exists (
      select from ${s}.label_sets
      where a = ${labelBits(s, "concat('actor:', t.actor_type, ':', t.actor_id)")} | (l.a & ${SLOT_MASK}) and transaction_id = t.id
    )
  ) then
    lost := lost || 'label_sets'::text;
  end if;

  if lost = '{}' and exists (select from ${s}.migrations) then
    return;
  end if;
  facts := ${s}.facts_of(null);
  insert into ${s}.tables overriding system value select * from ${s}.unregistered();
  insert into ${s}.tables overriding system value
  select distinct on (g.table_id) t.* from ${s}.triggers() g, ${s}.entry_from_trigger(g.relid, g.args) t
  where g.kind = 'row' and g.is_root and g.table_id not in (select id from ${s}.tables)
    and (select tgfoid from pg_trigger where tgrelid = g.relid and tgname = g.name::name) = ${quote(`${s}.capture`)}::regproc
  order by g.table_id, g.relid;

  -- No id may be given out twice. A sequence that is ahead stays where it is, for it may be in use.
  perform setval(ids, last) from (values
    (pg_get_serial_sequence(${quote(`${s}.tables`)}, 'id')::regclass,
      greatest((select max(id) from ${s}.tables), (select max(table_id) from ${s}.changes), (select max(table_id) from ${s}.gaps))),
    (${quote(`${s}.baseline_ids`)}::regclass, case when 'baseline_ids' = any(made) then (select max(id) from ${s}.baselines) end),
    (${quote(`${s}.change_ids`)}::regclass, case when 'change_ids' = any(made) then (select max(id) from ${s}.changes) end),
    (${quote(`${s}.transaction_ids`)}::regclass, case when 'transaction_ids' = any(made) then
      greatest((select max(id) from ${s}.transactions), (select max(transaction_id) from ${s}.changes)) end)
  ) v(ids, last) where last > coalesce(pg_sequence_last_value(ids), 0);

  if lost && '{labels,label_sets}' then
    perform ${labelAgain(s)};
  end if;
  if lost && '{tables,gaps,changes,former_keys,purges,baselines}' then
    insert into ${s}.gaps (table_id, since, until) select id, '-infinity', clock_timestamp() from ${s}.tables;
  end if;
  if lost <> '{}' then
    perform ${s}.log('threadline.trail.repaired', 'lost ' || array_to_string(lost, ', '), '{}');
    perform ${s}.file_facts(null, facts);
  end if;
end $fn$;
`

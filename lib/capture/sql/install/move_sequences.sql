-- Moves the trail's sequences past every id that is stored. Logical replication leaves them behind, as does a copy of
-- the rows alone. Gives each table that has been written meanwhile, and from when: those changes have ids that are too
-- low, and so pass for older ones.
create function @schema@.move_sequences(made text[])
returns table (table_id int, since timestamptz)
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
#variable_conflict use_column
declare
  -- The ledger outlives a purge.
  last_transaction bigint := greatest(
    (select max(id) from @schema@.transactions), (select max(transaction_id) from @schema@.changes),
    (select max(transaction_id) from @schema@.baselines), (select max(transaction_id) from @schema@.ledger),
    (select max(transaction_id) from @schema@.facts), (select max(erased_by) from @schema@.erasures)
  );
  recent_change bigint := (select max(id) from (select id from @schema@.changes order by at desc limit 100) c);
  recent_baseline bigint := (select max(id) from (select id from @schema@.baselines order by at desc limit 100) b);
  given bigint := coalesce(pg_sequence_last_value('@schema@.change_ids'), 0);
  -- The highest id of a change has no index, so it is looked for only at a sign that the trail was copied.
  is_copy boolean := recent_change > given
    or last_transaction > coalesce(pg_sequence_last_value('@schema@.transaction_ids'), 0)
    or recent_baseline > coalesce(pg_sequence_last_value('@schema@.baseline_ids'), 0)
    or made && '{change_ids,baseline_ids}'
    or not exists (select from @schema@.tables where stamp = @schema@.catalog_identity());
  last bigint;
  r record;
begin
  for r in select c.oid::regclass as relid, attname, pg_get_serial_sequence(c.oid::regclass::text, attname) as ids
    from pg_class c join pg_attribute on attrelid = c.oid and attidentity <> '' and not attisdropped
    where relname = any(@schema@.trail_tables()::name[]) and relnamespace = '@schema@'::regnamespace
  loop
    execute format('select max(%I) from %s', r.attname, r.relid) into last;
    perform @schema@.move_sequence(r.ids, last);
  end loop;
  perform @schema@.move_sequence(pg_get_serial_sequence('@schema@.tables', 'id'),
    greatest((select max(table_id) from @schema@.changes), (select max(table_id) from @schema@.gaps)));
  perform @schema@.move_sequence(pg_get_serial_sequence('@schema@.purges', 'id'), max(id)) from @schema@.purges_by_rule;

  if is_copy then
    select max(id) into last from @schema@.changes;
    given := coalesce(pg_sequence_last_value('@schema@.change_ids'), 0);
    perform @schema@.move_sequence('@schema@.change_ids', greatest(last, max(follows))),
      @schema@.move_sequence('@schema@.baseline_ids', max(id)) from @schema@.baselines;
  end if;
  -- This one comes last: while it is behind, most writes fail on the key of "transactions", and store no wrong id.
  perform @schema@.move_sequence('@schema@.transaction_ids', last_transaction);

  if is_copy and given between 1 and last - 1 then
    return query select table_id, min(at) from @schema@.changes
    where id <= given and at > (select max(at) from @schema@.changes where id > given and id <= last)
    group by table_id;
  end if;
end
$$;

-- A table that is empty as capture starts is known whole from then on. Call it while the table is locked against
-- writes.
create function @schema@.mark_known_if_empty(table_id int, root oid)
returns void
language plpgsql
set row_security = off
as $$
declare
  empty boolean;
  moment timestamptz := clock_timestamp();
begin
  -- An older snapshot would miss rows, and a foreign table is not locked.
  if current_setting('transaction_isolation') <> 'read committed'
    or exists (select from @schema@.family(root) member join pg_class c on c.oid = member where c.relkind = 'f')
  then
    return;
  end if;
  execute format('select not exists (select from %s)', root::regclass) into empty;
  insert into @schema@.known_tables (table_id, since, at, relies_from, last_purge)
  select table_id, moment, moment, moment, 0 where empty;
exception when insufficient_privilege then
  return;
end
$$;

-- Under a publication, PostgreSQL refuses to update or delete from a table that has no replica identity. A table with
-- no key gets its whole row as one, which costs an insert nothing. Gives a warning for each that is too busy.
create function @schema@.set_replica_identities()
returns setof text
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  relid regclass;
begin
  for relid in select c.oid from pg_class c
    where c.oid in (select r.relid from @schema@.trail_relations() r) and relkind = 'r'
      and relreplident <> 'f' and not exists (
        select from pg_index where indrelid = c.oid and (indisprimary and relreplident = 'd' or indisreplident)
      )
  loop
    if @schema@.lock_briefly(relid) then
      execute format('alter table %s replica identity full', relid);
    else
      return next format('Another transaction keeps %s locked, so it has no replica identity yet. '
        'Under a publication, purge and erase need one. Install again when that has ended', relid);
    end if;
  end loop;
end
$$;

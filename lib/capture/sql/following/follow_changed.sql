-- Follows the first of some rows of changed_tables, and then those that need no work. It gives how many it has dealt
-- with. Locking one table at most, it cannot deadlock with a migration. Call it under the install's lock.
create function @schema@.follow_changed(changed jsonb)
returns int
language plpgsql
set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
declare
  r record;
  root oid;
  done int := 0;
begin
  for r in select * from jsonb_to_recordset(changed) c(relid oid, table_id int, mark bigint) loop
    root := case when r.mark is not null then @schema@.table_to_follow(r.relid) end;
    exit when done > 0 and (
      root is not null and not @schema@.is_followed(root)
      or r.table_id is distinct from (@schema@.registry_entry_of(root)).id and r.table_id is not null
    );
    perform @schema@.follow_table(root, null) where root is not null;
    perform @schema@.follow_entry(r.table_id, null) where r.table_id is distinct from (@schema@.registry_entry_of(root)).id;

    -- The mark is the one from before, so that a change since then is not missed.
    perform set_config('threadline.maintenance', 'DELETE', true);
    delete from @schema@.followed_tables where relid = r.relid;
    perform set_config('threadline.maintenance', '', true);
    insert into @schema@.followed_tables select r.relid, (@schema@.registry_entry_of(root)).id, r.mark where r.mark is not null;
    done := done + 1;
    exit when exists (
      select from pg_locks where done = 1 and pid = pg_backend_pid() and mode in ('ShareRowExclusiveLock', 'AccessExclusiveLock')
        and locktype = 'relation'
    );
  end loop;
  return done;
end
$$;

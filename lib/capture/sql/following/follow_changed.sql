-- Follows the first of some rows of changed_tables or, if that needs no work, all those up to one that does. It gives
-- how many it has dealt with. Locking one table at most, it cannot deadlock with a migration. Call it under the
-- install's lock, and commit at once.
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
  is_due boolean;
  unwanted oid[];
  done int := 0;
begin
  for r in select * from jsonb_to_recordset(changed) c(relid oid, table_id int, mark bigint) loop
    root := case when r.mark is not null then @schema@.table_to_follow(r.relid) end;
    is_due := root is not null and not @schema@.is_followed(root)
      or r.table_id is not null and r.table_id is distinct from (@schema@.registry_entry_of(root)).id;
    exit when is_due and done > 0;
    if is_due then
      perform @schema@.follow_table(root, null, true) where root is not null;
      perform @schema@.follow_entry(r.table_id, null)
      where r.table_id is not null and r.table_id is distinct from (@schema@.registry_entry_of(root)).id;
    end if;
    if root is null then
      unwanted := unwanted || r.relid;
    end if;

    -- The mark is the one from before, so that a change since then is not missed.
    perform set_config('threadline.maintenance', 'DELETE', true);
    delete from @schema@.followed_tables where relid = r.relid;
    perform set_config('threadline.maintenance', '', true);
    insert into @schema@.followed_tables
    select r.relid, (@schema@.registry_entry_of(root)).id, r.mark where r.mark is not null;
    done := done + 1;
    exit when is_due;
  end loop;
  perform @schema@.save_left_out(@schema@.left_out_tables(unwanted)) where unwanted is not null;

  -- GRANT takes no lock on its table. If it waits for a row of the catalog that this commits a change to, it fails.
  if is_due and exists (
    select from pg_locks
    where case when locktype = 'transactionid' and not granted then pg_backend_pid() = any(pg_blocking_pids(pid)) end
  ) then
    raise lock_not_available;
  end if;
  return done;
end
$$;

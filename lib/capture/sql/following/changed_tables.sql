-- The tables that have changed, come or gone since upkeep last followed them. If there is none, it notes the time.
create function @schema@.changed_tables()
returns table (relid oid, table_id int, mark bigint)
language plpgsql
set search_path = pg_catalog, pg_temp
set jit = off
as $$
declare
  moment timestamptz := clock_timestamp();
begin
  return query with live as materialized (select * from @schema@.table_marks())
  select coalesce(m.relid, f.relid), f.table_id, m.mark
  from live m full join @schema@.followed_tables f on f.relid = m.relid where m.mark is distinct from f.mark
  -- One that was captured and dropped between two rounds.
  union all select null, b.table_id, null from @schema@.shape_bindings b
  where b.members is not null and not exists (select from live m where m.relid = b.relid);
  if not found then
    perform set_config('threadline.maintenance', 'UPDATE', true);
    insert into @schema@.last_look (at, stamp) values (moment, @schema@.catalog_identity())
    on conflict (one) do update set at = excluded.at, stamp = excluded.stamp;
    perform set_config('threadline.maintenance', '', true);
  end if;
end
$$;

-- The trail's tables whose statistics may hold a value that has just been erased or purged.
create function @schema@.sampled_tables()
returns setof regclass
language plpgsql
as $$
declare
  -- An ANALYZE that is under way may have read the old rows. It has either this lock or, by the next query, its result.
  locked oid[] := array(
    select relation from pg_locks where mode = 'ShareUpdateExclusiveLock'
      and database = (select oid from pg_database where datname = current_database())
  );
begin
  return query select relid from @schema@.sampled_columns()
  union select relid from @schema@.trail_relations() where relid = any(locked);
end
$$;

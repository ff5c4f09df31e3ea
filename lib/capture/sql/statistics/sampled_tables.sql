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
  union select oid::regclass from pg_class
  where oid = any(locked) and relname = any(@schema@.trail_tables()::name[]) and relnamespace = '@schema@'::regnamespace;
end
$$;

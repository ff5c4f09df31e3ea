-- A hash of all the trail's SQL, so that a new release writes each table's trigger function again.
create function @schema@.release_hash()
returns text
language sql immutable
as $$
  select {{release_hash}}
$$;

-- The names of the tables that the migrations create.
create function @schema@.trail_tables()
returns text[]
language sql immutable
as $$
  select {{trail_tables}}
$$;

-- The key of the advisory lock under which one process at a time changes the trail.
create function @schema@.install_lock()
returns bigint
language sql immutable
as $$
  select ('x000000746c' || @schema@.trail_tag())::bit(64)::bigint
$$;

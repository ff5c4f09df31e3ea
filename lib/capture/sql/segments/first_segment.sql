-- The table that a migration made under this name. It keeps its OID when it becomes the first segment.
create function @schema@.first_segment(name text)
returns regclass
language sql stable
as $$
  select coalesce(to_regclass('@schema@.' || name || '_segment_0'), to_regclass('@schema@.' || name))
$$;

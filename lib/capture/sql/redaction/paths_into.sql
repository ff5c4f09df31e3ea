-- Those entries of "exclude" or "mask" that are paths into one JSON column.
create function @schema@.paths_into(entries jsonb, name text)
returns jsonb
language sql stable
as $$
  select jsonb_path_query_array(entries, 'strict $[*] ? (@[0] == $name)', jsonb_build_object('name', name))
$$;

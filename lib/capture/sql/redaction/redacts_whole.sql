-- Whether a policy redacts all of a column, and not only a path in it.
create function @schema@.redacts_whole(policy jsonb, name text)
returns boolean
language sql immutable
as $$
  select policy -> 'exclude' ? name or policy -> 'mask' ? name
$$;

-- The length of a duration in a rule. One that is missing is for ever.
create function @schema@.seconds_of(duration jsonb)
returns float8
language sql immutable
as $$
  select coalesce((duration ->> 'seconds')::float8, 'infinity')
$$;

-- The column that an entry of "exclude" or "mask" names. An entry is a name or a path.
create function @schema@.rule_column(entry jsonb)
returns text
language sql immutable
as $$
  select coalesce(case jsonb_typeof(entry) when 'array' then entry ->> 0 end, entry #>> '{}')
$$;

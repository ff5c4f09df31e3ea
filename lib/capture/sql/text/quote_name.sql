-- A name in double quotes, whether or not it needs them.
create function @schema@.quote_name(name text)
returns text
language sql immutable
as $$
  select '"' || replace(name, '"', '""') || '"'
$$;

-- The schema of a name that table_name gave.
create function @schema@.schema_in_name(name text)
returns text
language sql immutable
as $$
  select replace(coalesce(substring(name from '^"((?:[^"]|"")*)"'), split_part(name, '.', 1)), '""', '"')
$$;

-- The schema of a name such as crm.*, taken as written first, then as SQL would read it.
create function @schema@.wildcard_schema(wildcard text)
returns text
language sql stable
as $$
  select case when exists (select from pg_namespace where nspname::text = name) then name
    when name like '"%"' then replace(substr(left(name, -1), 2), '""', '"') else lower(name) end
  from left(wildcard, -2) name
$$;

-- An operator as SQL that means the same under any search path.
create function @schema@.operator_sql(id oid)
returns text
language sql stable
set search_path = pg_catalog, pg_temp
as $$
  select format('operator(%s.%s)', oprnamespace::regnamespace, oprname) from pg_operator where oid = id
$$;

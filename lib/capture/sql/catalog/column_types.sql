-- Every column's type at its number, as it is now whatever the snapshot. A dropped column has null. It gives null if
-- the table is gone, or this role may not name it.
create function @schema@.column_types(relid oid)
returns oid[]
language plpgsql stable
as $$
declare
  types oid[];
begin
  execute format('select array[%s]::oid[] from (select null::%s as r) t', (
    select string_agg(case name when '' then 'null' else format('pg_typeof((r).%s)', @schema@.quote_name(name)) end, ', ')
    from unnest(@schema@.column_names(relid)) name
  ), relid::regclass) into types;
  return types;
exception when others then
  return null;
end
$$;

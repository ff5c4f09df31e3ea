-- The table's name, and its columns' names and types, as they are now whatever the snapshot.
create function @schema@.table_layout(relid oid)
returns text
language plpgsql stable
as $$
declare
  names text[];
  types oid[];
begin
  names := @schema@.column_names(relid);
  execute format('select array[%s]::oid[] from (select null::%s as r) t', (
    select string_agg(format('pg_typeof((r).%s)', @schema@.quote_name(name)), ', ')
    from unnest(array_remove(names, '')) name
  ), relid::regclass) into types;
  return concat(@schema@.table_name(relid), names, types, @schema@.catalog_identity());
exception when others then
  return null;
end
$$;

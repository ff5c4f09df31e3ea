-- How a table's columns differ from those that its trigger function was written for. Between a migration and the next
-- install, each change is stored with this drift note, so that reads know which column each of its names means:
--   { "columns": { id: its name, or "" if it is dropped }, "types": { id: its type }, "file": one of the table's files }
-- A copy that has been swapped in for the table goes by its columns' names. It gives what to add to the spec.
-- Like layout_is_unchanged, it is not immutable, and runs when the trigger is planned.
create function @schema@.layout_drift(installed jsonb, captured regclass)
returns jsonb
language plpgsql immutable
set quote_all_identifiers = off
as $$
declare
  names text[];
  types oid[];
  renamed jsonb;
  retyped jsonb;
  is_copy boolean := captured <> (installed ->> 'relid')::oid;
begin
  if num_nulls(variadic @schema@.written_tables()) > 0 then
    return '{}';
  elsif installed ->> 'stamp' <> @schema@.catalog_identity() then
    return '{}';
  end if;
  names := @schema@.column_names(captured);
  types := @schema@.column_types(captured);
  select jsonb_object_agg(id, name) filter (where name <> coalesce(was ->> 'name', '') and not is_copy),
    jsonb_object_agg(id, format_type(types[number], null)) filter (
      where types[number] is not null and types[number] is distinct from (was ->> 'typeId')::oid
    )
  into renamed, retyped
  from unnest(names) with ordinality live(name, number)
    left join jsonb_array_elements(installed -> 'columns') was
      on case when is_copy then was ->> 'name' = name else (was ->> 'number')::int = number end,
    coalesce((was ->> 'id')::int, (installed ->> 'lastId')::int + number - (installed ->> 'lastNumber')::int) id
  where was is not null or not is_copy;
  if renamed is null and retyped is null then
    return '{}';
  end if;
  return jsonb_build_object('drift', format(
    '{"columns":%s,"types":%s,"file":%s}',
    coalesce(renamed, '{}'), coalesce(retyped, '{}'), coalesce(to_json((@schema@.table_files(captured))[1]), 'null')
  ));
end
$$;

-- The "tenant" that a table has although its own entry names none, as a part of its policy. Without one, its changes would go
-- by who wrote them. So a wildcard's holds wherever the column exists, also under a new name. And a column that has been
-- dropped stays, for the changes from before.
create function @schema@.implied_tenant(root oid, wildcards jsonb)
returns jsonb
language plpgsql stable
as $$
declare
  wanted text[] := @schema@.text_array(jsonb_path_query_array(coalesce(wildcards, '[]'), '$[*].tenant[*]'));
  columns text[];
  name text;
  t @schema@.tables;
  column_id jsonb;
begin
  if wanted <> '{}' then
    columns := @schema@.column_names(root);
    select one into name from unnest(wanted) one where one = any(columns) limit 1;
  end if;
  if name is null and exists (select from @schema@.indexed_tables) then
    t := @schema@.registry_entry_of(root);
    if t.policy ? 'tenant' then
      column_id := @schema@.naming_columns(t.id) -> 'tenant' -> 0;
      name := jsonb_path_query_first(
        @schema@.present_shape(t, root), '$.shape.columns[*] ? (@.id == $id).name', jsonb_build_object('id', column_id)
      ) #>> '{}';
      if name is null then
        name := t.policy -> 'tenant' ->> 0;
        name := case when name <> all(@schema@.column_names(root)) then name end;
      elsif not exists (
        select from @schema@.shapes s, jsonb_array_elements(s.columns) c
        where s.table_id = t.id and c -> 'id' = column_id and c ->> 'name' = any(wanted)
      ) then
        name := null;
      end if;
    end if;
  end if;
  return case when name is null then '{}' else jsonb_build_object('tenant', array[name]) end;
end
$$;

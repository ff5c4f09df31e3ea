-- Whether the catalog says of a table exactly what it said at the last install.
create function @schema@.is_bound(table_id int, root oid)
returns boolean
language plpgsql stable
as $$
begin
  return exists (
    select from @schema@.shape_bindings b
    where b.table_id = $1 and b.notes_drift and b.relid = root and b.stamp = @schema@.catalog_identity()
      and b.files = @schema@.table_files(root) and b.last_number = (select relnatts from pg_class where oid = root)
      and b.members = @schema@.table_members($1, root)
      and @schema@.catalog_columns(root) = to_jsonb(array(select c - 'id' from jsonb_array_elements(b.columns) c))
  );
end
$$;

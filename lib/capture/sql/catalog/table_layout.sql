-- The table's name, and its columns' names and types, as they are now whatever the snapshot. Null if they cannot be had.
create function @schema@.table_layout(relid oid)
returns text
language sql stable
as $$
  select @schema@.column_types(relid)::text
    || concat(@schema@.table_name(relid), @schema@.column_names(relid), @schema@.catalog_identity())
$$;

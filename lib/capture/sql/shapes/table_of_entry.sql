-- The table whose columns an entry's shapes describe, even while its capture is off. Null if that is gone.
create function @schema@.table_of_entry(t @schema@.tables)
returns oid
language plpgsql stable
as $$
begin
  return coalesce(
    @schema@.home(to_jsonb(t)),
    @schema@.table_named(t.names[1]),
    (select oid from pg_class where oid = t.relid and relkind in ('r', 'p') and t.stamp = @schema@.catalog_identity())
  );
end
$$;

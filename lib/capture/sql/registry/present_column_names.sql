-- Only servers of format 8 read this, as "fates" of live_table.
-- What each column of the last install is called now, or null. After a restore or a swap only names are left to go by.
create function @schema@.present_column_names(t @schema@.tables, root oid)
returns jsonb
language sql stable
as $$
  select jsonb_object_agg(was, c.name)
  from jsonb_each_text(t.columns) installed(was, number) left join @schema@.columns_of(root) c
    on case when t.relid = root and t.stamp = @schema@.catalog_identity() then c.number = abs(installed.number::int)
      else c.name = was end
$$;

-- "left_out" of the stored config as it should be now, with any of "candidates" that the config sets to false by name.
-- After a restore only the names are left to go by.
create function @schema@.left_out_tables(candidates oid[])
returns jsonb
language plpgsql stable
as $$
begin
  return (
    select coalesce(jsonb_object_agg(root, name), '{}') from (
      select case stamp when @schema@.catalog_identity() then key::oid else @schema@.table_named(value) end
      from @schema@.stored_config, jsonb_each_text(left_out)
      union select root from unnest(candidates) root, @schema@.configured_policy(root)
      where is_named and policy = 'false'
    ) tables(root), @schema@.table_name(root) name where name is not null
  );
end
$$;

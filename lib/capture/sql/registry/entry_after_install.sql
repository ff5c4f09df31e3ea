-- The entry as this install leaves it.
create function @schema@.entry_after_install(t @schema@.tables, root oid, policy jsonb)
returns @schema@.tables
language plpgsql stable
as $$
declare
  label text := @schema@.table_name(root);
  key text[] := coalesce(@schema@.policy_key(policy, root), '{}');
begin
  t.names := label || array_remove(t.names, label);
  t.keys := case when t.keys -> 0 = to_jsonb(key) then t.keys else jsonb_build_array(key) || coalesce(t.keys, '[]') end;
  select jsonb_object_agg(attname, attnum),
    array_agg(format_type(atttypid, atttypmod) order by array_position(key, attname::text collate "default"))
      filter (where attname::text = any(key))
  into t.columns, t.key_types from pg_attribute where attrelid = root and attnum > 0 and not attisdropped;
  t.key_types := coalesce(t.key_types, '{}');
  t.policy := policy;
  t.relid := root;
  t.stamp := @schema@.catalog_identity();
  return t;
end
$$;

-- What a table that is not captured had redacted when it last was, as a policy under the names that its columns have
-- now.
create function @schema@.lapsed_policy(root oid)
returns jsonb
language plpgsql stable
as $$
declare
  label text := @schema@.table_name(root);
begin
  return (
    select jsonb_build_object('exclude', '[]'::jsonb, 'mask', array(
      select case jsonb_typeof(entry) when 'array' then jsonb_set(entry, '{0}', name) else name end
      from @schema@.present_column_names(t, root) fates,
        jsonb_array_elements((l.policy -> 'exclude') || (l.policy -> 'mask')) entry,
        to_jsonb(coalesce(fates ->> @schema@.rule_column(entry), @schema@.rule_column(entry))) name
    )) from @schema@.lapsed_policies l join @schema@.tables t on t.id = l.table_id
    where t.policy is null and (t.names[1] = label or t.relid = root and t.stamp = @schema@.catalog_identity())
    order by l.at desc limit 1
  );
end
$$;

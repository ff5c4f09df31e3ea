-- What a table that is not captured had redacted when it last was, as a policy under the names that its columns have now.
create function @schema@.lapsed_policy(root oid)
returns jsonb
language plpgsql stable
as $$
declare
  label text := @schema@.table_name(root);
  last record;
  present jsonb;
begin
  select row(t.*)::@schema@.tables as entry, s.policy, s.columns into last
  from @schema@.tables t join @schema@.shapes s on s.table_id = t.id
  where t.policy is null and s.policy is not null
    and (t.names[1] = label or t.relid = root and t.stamp = @schema@.catalog_identity())
  order by s.at desc, s.id desc limit 1;
  if not found then
    return null;
  end if;
  present := @schema@.present_shape(last.entry, root) #> '{shape,columns}';
  return jsonb_build_object('exclude', '[]'::jsonb, 'mask', array(
    select case jsonb_typeof(rule) when 'array' then jsonb_set(rule, '{0}', name) else name end
    from jsonb_array_elements((last.policy -> 'exclude') || (last.policy -> 'mask')) rule,
      to_jsonb(@schema@.rule_column(rule)) was, lateral (
        select coalesce(min(n ->> 'name'), was #>> '{}')
        from jsonb_array_elements(last.columns) o join jsonb_array_elements(present) n on o -> 'id' = n -> 'id'
        where o -> 'name' = was
      ) renamed(text), to_jsonb(renamed.text) name
  ));
end
$$;

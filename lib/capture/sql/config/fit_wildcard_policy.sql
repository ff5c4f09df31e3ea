-- A wildcard's policy, with only what the table has columns for.
create function @schema@.fit_wildcard_policy(root oid, policy jsonb)
returns jsonb
language plpgsql stable
as $$
declare
  columns text[] := array_remove(@schema@.column_names(root), '');
  key_columns text[];
  rule text;
begin
  if not @schema@.text_array(policy -> 'key') <@ columns then
    policy := policy || '{"key": []}';
  end if;
  key_columns := coalesce(@schema@.policy_key(policy, root), '{}');
  if key_columns = '{}' then
    policy := policy - 'baseline';
  end if;
  foreach rule in array '{ignore,digest,search}'::text[] loop
    policy := policy || jsonb_build_object(rule, array(
      select name from unnest(@schema@.text_array(policy -> rule)) name
      where name = any(columns) and (rule = 'search' or name <> all(key_columns))
    ));
  end loop;
  policy := policy || jsonb_build_object('title', array(
    select name from unnest(@schema@.text_array(policy -> 'title')) with ordinality l(name, place)
    where name = any(columns) order by place
  ));
  return policy - 'tenant' - case policy -> 'title' when '[]' then 'title' else '' end || '{"exclude": [], "mask": []}';
end
$$;

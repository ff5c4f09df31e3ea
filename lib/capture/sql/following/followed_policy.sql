-- The policy for a table that has changed. A new table gets the configured one. A captured one keeps its own, with its
-- key and its lists following renames, and gains what the config says of its new columns. The redaction that it has
-- stays under the old names, by which storable_columns follows those columns.
create function @schema@.followed_policy(previous @schema@.tables, root oid, configured jsonb)
returns jsonb
language plpgsql stable
as $$
declare
  policy jsonb := previous.policy;
  renames jsonb;
  rule text;
  key_columns text[];
  added text[];
begin
  if policy is null then
    return configured;
  end if;
  select jsonb_object_agg(o ->> 'name', n -> 'name') into renames
  from jsonb_array_elements(
    (select columns from @schema@.shapes where table_id = previous.id order by id desc limit 1)
  ) o
    join jsonb_array_elements(@schema@.present_shape(previous, root) #> '{shape,columns}') n on o -> 'id' = n -> 'id'
  where o -> 'name' <> n -> 'name';
  foreach rule in array '{key,title,tenant,ignore,digest,search}'::text[] loop
    continue when renames is null or not policy ? rule;
    policy := policy || jsonb_build_object(rule, array(
      select name
      from unnest(@schema@.text_array(policy -> rule)) with ordinality l(was, place),
        coalesce(renames ->> was, was) name
      order by case when rule in ('key', 'title') then place end, name collate "C"
    ));
  end loop;

  key_columns := coalesce(@schema@.policy_key(policy, root), '{}');
  foreach rule in array '{ignore,digest,search}'::text[] loop
    added := array(
      select name from unnest(@schema@.text_array(configured -> rule)) name
      where name = any(@schema@.column_names(root)) and not previous.columns ? name
        and (rule = 'search' or name <> all(key_columns))
    );
    continue when added = '{}';
    policy := policy || jsonb_build_object(rule, array(
      select name from unnest(@schema@.text_array(policy -> rule) || added) name group by name order by name collate "C"
    ));
  end loop;
  foreach rule in array '{title,tenant}'::text[] loop
    -- A wildcard's columns may come after its table.
    continue when not configured ? rule or not @schema@.text_array(configured -> rule) <@ @schema@.column_names(root)
      or previous.columns ?& @schema@.text_array(configured -> rule) or not configured -> rule @> coalesce(policy -> rule, '[]');
    policy := policy || jsonb_build_object(rule, configured -> rule);
  end loop;
  -- A wildcard asks for a baseline only once the table has a key.
  if configured ? 'baseline' and previous.keys -> 0 = '[]' then
    policy := policy || jsonb_build_object('baseline', configured -> 'baseline');
  end if;

  foreach rule in array '{exclude,mask}'::text[] loop
    configured := configured || jsonb_build_object(rule, array(
      select entry from jsonb_array_elements(configured -> rule) entry
      where coalesce((previous.columns ->> @schema@.rule_column(entry))::int, 0) <= 0
        or previous.names[1] <> @schema@.table_name(root)
    ));
  end loop;
  return case when (configured -> 'exclude') || (configured -> 'mask') <> '[]'
    then @schema@.add_wildcard_redaction(root, policy, jsonb_build_array(configured)) else policy end;
end
$$;

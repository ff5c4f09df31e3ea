-- The ids of the columns of a table's title and of its tenant, as { title: [ids], tenant: [id] }. It has only the keys that
-- the last policy has. A column that has been dropped since keeps its id, for the changes from before.
create function @schema@.naming_columns(table_id int)
returns jsonb
language sql stable
as $$
  select coalesce(jsonb_object_agg(rule, array(
    select coalesce((
      select c -> 'id' from @schema@.shapes s, jsonb_array_elements(s.columns) c
      where s.table_id = $1 and s.id <= last.id and c ->> 'name' = l.name order by s.id desc limit 1
    ), '0')
    from jsonb_array_elements_text(last.policy -> rule) with ordinality l(name, place) order by place
  )), '{}')
  from (select id, policy from @schema@.shapes s where s.table_id = $1 and policy is not null order by id desc limit 1) last,
    unnest('{title,tenant}'::text[]) rule
  where last.policy ? rule
$$;

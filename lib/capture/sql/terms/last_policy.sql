-- The last policy that a table had. Once its capture has ended, its history keeps its titles and its tenants.
create function @schema@.last_policy(table_id int)
returns jsonb
language sql stable
as $$
  select policy from @schema@.shapes s where s.table_id = $1 and policy is not null order by id desc limit 1
$$;

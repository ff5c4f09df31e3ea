-- The rule of retention that upkeep goes by, or null.
create function @schema@.rule_in_force()
returns jsonb
language sql stable
as $$
  select rule from @schema@.retention_rules order by id desc limit 1
$$;

-- The key's columns: the policy's own, or else the table's primary key. Null if there is neither.
create function @schema@.policy_key(policy jsonb, root oid)
returns text[]
language sql stable
as $$
  select coalesce(nullif(@schema@.text_array(policy -> 'key'), '{}'), @schema@.primary_key(root))
$$;

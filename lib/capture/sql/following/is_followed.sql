-- Whether a table is captured, and is as the last install or round left it.
create function @schema@.is_followed(root oid)
returns boolean
language plpgsql stable
as $$
declare
  t @schema@.tables := @schema@.registry_entry_of(root);
begin
  return t.id is not null and t.names[1] = @schema@.table_name(root)
    and (t.keys -> 0 = to_jsonb(@schema@.policy_key(t.policy, root))) is not false
    and @schema@.is_bound(t.id, root) and @schema@.trigger_function_is_current(t, root)
    and not exists (select from @schema@.trigger_faults(t, root));
end
$$;

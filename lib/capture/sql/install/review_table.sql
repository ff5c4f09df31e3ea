-- Whether a table needs work. If it does, its policy is checked. "untidy" has the entries that always do.
create function @schema@.review_table(root oid, policy jsonb, clear text[], untidy int[], out is_due boolean,
  out faults text[], out previous jsonb)
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  t @schema@.tables := @schema@.registry_entry_of(root);
begin
  is_due := not (t.id is not null and t.id <> all(untidy)
    and t is not distinct from @schema@.entry_after_install(t, root, policy)
    and @schema@.is_bound(t.id, root) and @schema@.trigger_function_is_current(t, root)
    and not exists (select from @schema@.trigger_faults(t, root)));
  if t.id is null then
    select * into t from @schema@.entries_without_table(@schema@.table_name(root)) limit 1;
  end if;
  faults := array(select * from @schema@.policy_faults(root, policy, clear, t) where is_due);
  previous := coalesce(t.policy, @schema@.lapsed_policy(root));
end
$$;

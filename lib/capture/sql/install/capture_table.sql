-- Starts capturing a table under an explicit install's policy, or brings its capture up to date.
create function @schema@.capture_table(root oid, policy jsonb, clear text[])
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  label text := @schema@.table_name(root);
  previous @schema@.tables := @schema@.registry_entry_of(root);
begin
  -- A table that lost its trigger, or was dropped and made again, takes up the history of its name.
  if previous.id is null then
    select * into previous from @schema@.entries_without_table(label) limit 1;
  end if;
  perform @schema@.refuse_table(label, fault) from @schema@.policy_faults(root, policy, clear, previous) fault;
  perform @schema@.apply_entry(previous, @schema@.entry_after_install(previous, root, policy), root, null, true);
end
$$;

-- Gives a table this release's function, under the policy and the columns of its last install.
create function @schema@.refresh_table(root oid)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  t @schema@.tables := @schema@.registry_entry_of(root);
begin
  if t.id is not null then
    perform @schema@.create_trigger_function(t, root);
    perform @schema@.set_triggers(t, root, false);
  end if;
end
$$;

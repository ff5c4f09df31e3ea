-- Gives a table this release's function and triggers, under the policy of its last install.
create function @schema@.refresh_table(root oid)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  t @schema@.tables := @schema@.registry_entry_of(root);
begin
  if t.id is not null then
    perform @schema@.follow_shape(t, root);
    perform @schema@.set_triggers(t, root, false);
  end if;
end
$$;

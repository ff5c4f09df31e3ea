-- Follows a captured table that has lost a part, or has been dropped. A dropped one stays in the registry if the config
-- names it, so that a new table of its name takes up its history and its policy.
create function @schema@.follow_entry(table_id int, since timestamptz)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
set client_min_messages = warning
set lock_timeout = '100ms'
as $$
#variable_conflict use_variable
declare
  t @schema@.tables := (select r from @schema@.tables r where r.id = table_id);
  root oid := coalesce(@schema@.home(to_jsonb(t)), @schema@.table_named(t.names[1]));
  was_there boolean;
begin
  if t.policy is not null and root is not null and not @schema@.is_shadow_table(root) then
    perform @schema@.follow_table(root, since, true);
  end if;

  -- If it is still bound to a table that is gone, no other has taken its place.
  perform set_config('threadline.maintenance', 'UPDATE', true);
  update @schema@.shape_bindings b set members = null
  where b.table_id = table_id and members is not null
    and (b.stamp <> @schema@.catalog_identity() or not exists (select from pg_class where oid = b.relid));
  was_there := found;
  perform set_config('threadline.maintenance', '', true);
  if not was_there or root is not null or t.policy is null then
    return;
  end if;

  perform @schema@.log(
    'threadline.schema.changed', t.names[1] || ': the table was dropped', jsonb_build_object('table', t.names[1])
  );
  perform @schema@.disable_table(t.id) from @schema@.stored_config
  where not named ? t.names[1] and wildcards ?| array['*', @schema@.schema_in_name(t.names[1]) || '.*'];
end
$$;

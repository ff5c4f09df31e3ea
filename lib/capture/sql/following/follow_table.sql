-- Brings a table's capture up to date with no person at hand. Unlike capture_table it refuses nothing, and it unmasks
-- nothing. "since" is when a change happened, if the caller knows. It waits for no lock for long. Without "sets_triggers",
-- which suits only a table whose triggers work, it takes none that a writer could hold.
create function @schema@.follow_table(root oid, since timestamptz, sets_triggers boolean)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
set client_min_messages = warning
set lock_timeout = '100ms'
as $$
declare
  previous @schema@.tables;
  wanted record;
  t @schema@.tables;
  former oid[];
  r record;
begin
  if @schema@.is_followed(root) then
    return;
  end if;
  -- The lock of a writer. It keeps columns and triggers as they are until they are bound, and holds up no vacuum.
  begin
    perform @schema@.run_table_ddl(root, format('lock table %s in row exclusive mode nowait', root::regclass));
  exception when insufficient_privilege then
    null;
  end;
  previous := @schema@.registry_entry_of(root);
  wanted := @schema@.configured_policy(root);
  if previous.id is null then
    select * into previous from @schema@.entries_without_table(@schema@.table_name(root)) limit 1;
  elsif wanted.policy = 'false' and wanted.is_named and previous.names[1] <> @schema@.table_name(root)
    or not wanted.is_named and exists (
      select from @schema@.shape_bindings b, unnest(@schema@.table_and_ancestors(root)) parent
      where b.table_id = previous.id and not b.is_part and parent <> root
        and (@schema@.configured_policy(parent)).policy = 'false'
    )
  then
    -- It has been renamed to a name that is left out, or attached to a table that is.
    perform @schema@.disable_table(previous.id);
    return;
  end if;
  if previous.policy is null and jsonb_typeof(wanted.policy) is distinct from 'object' then
    return;
  end if;

  t := @schema@.entry_after_install(
    previous, root, @schema@.followed_policy(previous, root, nullif(wanted.policy, 'false') - 'clear')
  );
  -- A migration may drop a key in one statement and add it in the next.
  if previous.policy is not null
    and (t.keys -> 0 = '[]' or not @schema@.text_array(t.keys -> 0) <@ @schema@.column_names(root))
  then
    t.keys := previous.keys;
    t.key_types := previous.key_types;
  end if;
  t.columns := @schema@.known_columns(previous, t.policy, root, @schema@.text_array(wanted.policy -> 'clear'));

  select array(select jsonb_object_keys(members)::oid except select @schema@.family(root)) into former
  from @schema@.shape_bindings where table_id = t.id and relid = root and stamp = @schema@.catalog_identity();
  perform @schema@.apply_entry(previous, t, root, coalesce(since, @schema@.last_looked_at(previous.id)), sets_triggers);
  for r in select g.*
    from unnest(former) member, lateral (select * from @schema@.triggers() where relid = member offset 0) g
    where g.table_id = t.id and not g.cloned and sets_triggers
  loop
    perform @schema@.run_table_ddl(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
  end loop;
  -- No event trigger is told of a detached partition. A round comes to it by itself.
  perform @schema@.follow_table(c.oid, since, true) from (
    select oid from pg_class where since is not null and oid = any(former) and relkind in ('r', 'p') offset 0
  ) c where c.oid = @schema@.table_to_follow(c.oid);
end
$$;

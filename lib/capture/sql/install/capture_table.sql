-- Starts capturing a table, or brings its capture up to date, and records what changed.
create function @schema@.capture_table(root oid, policy jsonb, clear text[])
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  label text := @schema@.table_name(root);
  previous @schema@.tables := @schema@.registry_entry_of(root);
  healthy boolean;
  since timestamptz;
  t @schema@.tables;
  event text;
  facts jsonb;
  present jsonb;
begin
  -- What gives way to this table: a part of it with a capture of its own, and a dropped one of its name.
  perform @schema@.disable_table((@schema@.registry_entry_of(member)).id) from @schema@.family(root) member
    where member <> root;
  if previous.id is not null then
    perform @schema@.disable_table(id) from @schema@.entries_without_table(label);
  else
    -- A table that lost its trigger, or was dropped and made again, takes up the history of its name.
    select * into previous from @schema@.entries_without_table(label) limit 1;
  end if;
  perform @schema@.refuse_table(label, fault) from @schema@.policy_faults(root, policy, clear, previous) fault;

  -- Under other key columns the same value would mean another row, so those start a history of their own.
  t := @schema@.entry_after_install(previous, root, policy);
  if previous.id is not null
    and t.keys -> 0 is distinct from to_jsonb(@schema@.key_columns(to_jsonb(previous), root)) then
    perform @schema@.disable_table(previous.id);
    previous := null;
    t := @schema@.entry_after_install(previous, root, policy);
  end if;

  facts := @schema@.facts_of(coalesce(t.id, -1));
  if t.id is null then
    insert into @schema@.tables (names, keys, key_types, policy, columns, relid, stamp)
    values (t.names, t.keys, t.key_types, t.policy, t.columns, t.relid, t.stamp) returning id into t.id;
  else
    healthy := @schema@.has_row_trigger(root, t.id) and @schema@.is_healthy(t.id, root);
    since := case when not healthy then @schema@.blind_since(t, root) end;
  end if;
  present := @schema@.present_shape(t, root);
  if not @schema@.trigger_function_is_current(t, root) then
    perform @schema@.create_trigger_function(t, root, present);
  end if;
  perform @schema@.set_triggers(t, root, previous.id is null);
  if previous.id is not null and t is distinct from previous then
    perform @schema@.save_entry(t);
  end if;

  event := case
    when previous.policy is null then 'installed'
    when not healthy then 'repaired'
    when (t.policy, t.names, t.keys) <> (previous.policy, previous.names, previous.keys) then 'changed'
    -- Columns that were masked for being unknown are stored in clear from now on.
    when @schema@.secrets_of(policy) <> '{}' and not previous.columns ?& array(select jsonb_object_keys(t.columns))
      then 'changed'
    when facts <> @schema@.facts_of(t.id) then 'changed'
  end;
  -- Only now, with the triggers replaced, is no writer left under the policy before.
  if @schema@.save_shape(t.id, present, true) then
    event := coalesce(event, 'changed');
  end if;
  if event = 'repaired' then
    insert into @schema@.gaps (table_id, since, until) values (t.id, since, clock_timestamp());
  end if;
  if event in ('installed', 'repaired') then
    perform @schema@.mark_known_if_empty(t.id, root);
  end if;
  if event is not null then
    perform @schema@.log('threadline.capture.' || event, label || ' ' || policy::text,
      jsonb_build_object('table', label));
  end if;
  perform @schema@.file_facts(t.id, facts);
end
$$;

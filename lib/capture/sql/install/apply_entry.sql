-- Makes "t" a table's entry in place of "previous", gives the table its function and triggers, and records the change.
-- "looked_at" is the last time at which its capture is known to have worked, if the caller knows one.
create function @schema@.apply_entry(
  previous @schema@.tables, t @schema@.tables, root oid, looked_at timestamptz, sets_triggers boolean
)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  label text := t.names[1];
  healthy boolean;
  interruption text;
  since timestamptz;
  event text;
  facts jsonb;
  present jsonb;
  family oid[] := array(select @schema@.family(root) order by 1);
begin
  if exists (select from @schema@.missed_ddl) then
    perform set_config('threadline.maintenance', 'DELETE', true);
    delete from @schema@.missed_ddl m
    where relid = any(family) or not exists (select from pg_class where oid = m.relid);
    perform set_config('threadline.maintenance', '', true);
  end if;

  -- What gives way to this table: a part of it with a capture of its own, and a dropped one of its name.
  perform @schema@.disable_table((@schema@.registry_entry_of(member)).id) from @schema@.family(root) member
    where member <> root;
  perform @schema@.disable_table(id) from @schema@.entries_without_table(label)
  where id <> previous.id and @schema@.has_row_trigger(root, previous.id);

  -- Under other key columns the same value would mean another row, so those start a history of their own. A table that
  -- gets its key before its first row needs none.
  if previous.id is not null and t.keys -> 0 is distinct from to_jsonb(@schema@.key_columns(to_jsonb(previous), root))
    and (t.keys <> previous.keys or looked_at is null)
    and (previous.keys <> '[[]]'
      or exists (select from @schema@.changes where table_id = previous.id order by key limit 1))
  then
    perform @schema@.disable_table(previous.id);
    previous := null;
    t.id := null;
    t.names := array[label];
    t.keys := jsonb_build_array(t.keys -> 0);
  end if;

  facts := @schema@.facts_of(coalesce(t.id, -1));
  if t.id is null then
    insert into @schema@.tables (names, keys, key_types, policy, columns, relid, stamp)
    values (t.names, t.keys, t.key_types, t.policy, t.columns, t.relid, t.stamp) returning id into t.id;
  elsif previous.policy is not null then
    healthy := @schema@.has_row_trigger(root, t.id) and @schema@.is_healthy(t.id, root);
    interruption := @schema@.interruption(previous, root, true);
    since := coalesce(
      looked_at, case when healthy then @schema@.last_looked_at(t.id) else @schema@.blind_since(t, root) end
    );
  end if;
  present := @schema@.present_shape(t, root);
  if not @schema@.trigger_function_is_current(t, root) then
    perform @schema@.create_trigger_function(t, root, present);
  end if;
  perform @schema@.set_triggers(t, root, previous.id is null) where sets_triggers or healthy is not true;
  if previous.id is not null and t is distinct from previous then
    perform @schema@.save_entry(t);
  end if;

  event := case
    when previous.policy is null then 'installed'
    when not healthy then 'repaired'
    when (t.policy, t.names, t.keys) <> (previous.policy, previous.names, previous.keys) then 'changed'
    -- Columns that were masked for being unknown are stored in clear from now on.
    when @schema@.secrets_of(t.policy) <> '{}' and not previous.columns ?& array(select jsonb_object_keys(t.columns))
      or previous.columns @? '$.* ? (@ < 0)' and not t.columns @? '$.* ? (@ < 0)' then 'changed'
    when facts <> @schema@.facts_of(t.id) then 'changed'
  end;
  -- Only now, with the triggers replaced, is no writer left under the policy before.
  if @schema@.save_shape(t.id, present, true) then
    event := coalesce(event, 'changed');
  end if;
  if t.policy ?| '{title,tenant}' or exists (select from @schema@.indexed_tables where table_id = t.id) then
    perform @schema@.note_naming_columns(t.id, root, present #> '{shape,follows_exactly}' <> 'true'
      and (t.policy -> 'title', t.policy -> 'tenant') is distinct from (previous.policy -> 'title', previous.policy -> 'tenant'));
  end if;
  -- A partition that has been attached meanwhile would be bound with no look at its rows.
  if family <> array(select @schema@.family(root) order by 1) then
    raise lock_not_available using detail = root::text;
  end if;
  if event = 'repaired' or interruption is not null then
    insert into @schema@.gaps (table_id, since, until) values (t.id, since, clock_timestamp());
    perform @schema@.log(
      'threadline.capture.interrupted', label || ': ' || interruption, jsonb_build_object('table', label)
    ) where interruption is not null;
  end if;
  if event in ('installed', 'repaired') then
    perform @schema@.mark_known_if_empty(t.id, root);
  end if;
  if event is not null then
    perform @schema@.log(
      'threadline.capture.' || event, label || ' ' || t.policy::text, jsonb_build_object('table', label)
    );
  end if;
  perform @schema@.file_facts(t.id, facts);
end
$$;

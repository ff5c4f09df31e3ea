import { CONTEXT_SETTING } from '../../drivers/setting.js'
import { MAINTENANCE_SETTING, type Names, quote, SQLSTATE } from '../../store/names.js'

/** Turning capture on and off. It lives in the database so that `threadline sql` needs no connection. */
export const install = ({ s, schema }: Names): string => `
create function ${s}.refuse(name text, reason text) returns void language plpgsql as $fn$
begin
  raise exception 'Cannot capture "%": %', name, reason using errcode = '${SQLSTATE.invalidTable}';
end $fn$;

-- Records one of the trail's own actions, under the caller's context.
create function ${s}.log(action text, reason text, meta jsonb) returns void language plpgsql as $fn$
declare
  setting text := coalesce(current_setting('${CONTEXT_SETTING}', true), '');
  context jsonb := coalesce(nullif(setting, ''), '{}');
begin
  perform set_config('${CONTEXT_SETTING}', (context || jsonb_build_object(
    'action', jsonb_build_object('name', action, 'status', 'ok', 'reason', reason),
    'meta', coalesce(context -> 'meta', '{}') || meta
  ))::text, true);
  perform ${s}.record_action();
  perform set_config('${CONTEXT_SETTING}', setting, true);
end $fn$;

-- Refuses what cannot be captured safely, and gives the key columns.
create function ${s}.check_policy(root oid, policy jsonb, previous ${s}.tables) returns text[] language plpgsql as $fn$
declare
  label text := ${s}.table_name(root);
  columns text[] := array(select name from ${s}.columns_of(root) order by number);
  listed text[] := array(select jsonb_array_elements_text(policy -> 'key'));
  key_columns text[] := coalesce(nullif(listed, '{}'), ${s}.primary_key(root));
  secrets jsonb := (policy -> 'exclude') || (policy -> 'mask');
begin
  perform ${s}.refuse(label, 'expected a table, got ' || case c.relkind when 'v' then 'a view'
    when 'm' then 'a materialized view' when 'f' then 'a foreign table' else 'another kind of relation' end)
  from pg_class c where c.oid = root and c.relkind not in ('r', 'p');

  perform ${s}.refuse(label, 'it is temporary or part of the trail')
  from pg_class c where c.oid = root and (c.relpersistence = 't' or exists (
    select from pg_trigger where tgrelid = root and tgfoid = ${quote(`${s}.guard`)}::regproc
  ));

  perform ${s}.refuse(label, format('%s names column "%s", expected one of %s', p.key, name, array_to_string(columns, ', ')))
  from jsonb_each(policy) p, jsonb_array_elements_text(p.value) name where name <> all(columns);

  if key_columns is null then
    perform ${s}.refuse(label, 'it has no primary key. Name the columns that identify a row with "key"');
  end if;

  perform ${s}.refuse(label, format('key column "%s" cannot be in %s', name, p.key))
  from jsonb_each(policy - 'key') p, unnest(key_columns) name where p.value ? name;

  perform ${s}.refuse(label, format(
    'column "%s" was redacted as "%s". List it in exclude or mask; to store it in clear, disable the table first',
    name, was))
  from ${s}.renamed_secrets(previous, root) where not secrets ? name;

  return key_columns;
end $fn$;

-- Runs DDL on a table. Autovacuum gives way only to a waiter that outlasts deadlock_timeout, so that wait is made
-- first, for a lock that no writer queues behind.
create function ${s}.alter_table(relid oid, command text) returns void language plpgsql as $fn$
declare
  short text := current_setting('lock_timeout');
begin
  perform set_config('lock_timeout', (setting::int + 1000)::text, true) from pg_settings where name = 'deadlock_timeout';
  if (select relkind <> 'f' from pg_class where oid = relid) then
    execute format('lock table %s in share update exclusive mode', relid::regclass);
  end if;
  perform set_config('lock_timeout', short, true);
  execute command;
end $fn$;

-- Makes a table's triggers what they should be, and touches none that already is.
create function ${s}.reconcile(t ${s}.tables, root oid, triggered oid[]) returns void language plpgsql as $fn$
declare
  members oid[] := triggered || array(select ${s}.family(root));
  r record;
begin
  for r in select g.relid, g.name from ${s}.triggers() g
    left join ${s}.wanted_triggers(t, root) w using (relid, name)
    where g.relid = any(members) and g.table_id = t.id and not g.cloned and w.relid is null
  loop
    perform ${s}.alter_table(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
  end loop;

  for r in select w.* from ${s}.wanted_triggers(t, root) w
    where not exists (select from pg_trigger where tgrelid = w.relid and tgname = w.name::name and tgargs = w.args)
  loop
    perform ${s}.alter_table(r.relid, format(
      'create or replace trigger %I after %s on %s for each %s execute function %I.%I(%s)',
      r.name, case r.kind when 'row' then 'insert or update or delete' else 'truncate' end, r.relid::regclass,
      case r.kind when 'row' then 'row' else 'statement' end,
      ${quote(schema)}, case r.kind when 'row' then 'capture' else 'capture_truncate' end,
      (select string_agg(quote_literal(a), ', ') from unnest(r.arguments) a)));
  end loop;

  -- ALWAYS, because bulk loaders set session_replication_role to skip triggers.
  for r in select relid, name from ${s}.triggers()
    where relid = any(members) and table_id = t.id and mode <> 'always' order by cloned
  loop
    perform ${s}.alter_table(r.relid, format('alter table %s enable always trigger %I', r.relid::regclass, r.name));
  end loop;

  -- A new partition gets its trigger with the rights of whoever creates it.
  for r in select distinct relowner from pg_class
    where oid = any(members) and relkind = 'p' and t.policy is not null
      and not has_function_privilege(relowner, ${quote(`${s}.capture`)}::regproc::oid, 'execute')
  loop
    execute format('grant execute on function %I.capture to %s', ${quote(schema)}, r.relowner::regrole);
  end loop;
end $fn$;

create function ${s}.save(t ${s}.tables) returns void language plpgsql as $fn$
begin
  perform set_config('${MAINTENANCE_SETTING}', 'UPDATE', true);
  update ${s}.tables set (names, keys, key_types, policy, columns, relid, stamp)
    = (t.names, t.keys, t.key_types, t.policy, t.columns, t.relid, t.stamp) where id = t.id;
  update ${s}.gaps set until = clock_timestamp() where table_id = t.id and until is null and t.policy is not null;
  perform set_config('${MAINTENANCE_SETTING}', '', true);
end $fn$;

create function ${s}.disable_table(table_id int) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $fn$
declare
  t ${s}.tables := (select r from ${s}.tables r where r.id = table_id and r.policy is not null);
  live record;
begin
  if t.id is null then
    return;
  end if;
  select * into live from ${s}.captures() c where c.id = t.id;
  t.policy := null;
  t.names := live.name || array_remove(t.names, live.name);
  perform ${s}.reconcile(t, live.relid, live.triggered);
  perform ${s}.save(t);
  insert into ${s}.gaps (table_id, since)
  values (t.id, case when live.healthy then clock_timestamp() else ${s}.blind_since(t, live.relid) end);
  perform ${s}.log('threadline.capture.disabled', live.name, jsonb_build_object('table', live.name));
end $fn$;

create function ${s}.install_table(root oid, policy jsonb, live ${s}.capture_state) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $fn$
declare
  label text := ${s}.table_name(root);
  previous ${s}.tables;
  t ${s}.tables;
  key text[];
  event text;
begin
  previous := (select r from ${s}.tables r where r.id = live.id);
  key := ${s}.check_policy(root, policy, previous);

  -- Under other key columns the same value would mean another row, so those start a history of their own.
  if previous.id is not null and key is distinct from ${s}.current_key(previous, root) then
    perform ${s}.disable_table(previous.id);
    previous := null;
  end if;

  t := previous;
  t.names := label || array_remove(t.names, label);
  t.keys := case when t.keys -> 0 = to_jsonb(key) then t.keys else jsonb_build_array(key) || coalesce(t.keys, '[]') end;
  t.key_types := array(
    select type from unnest(key) with ordinality k(name, position) join ${s}.columns_of(root) using (name) order by position
  );
  t.policy := policy;
  t.columns := (select jsonb_object_agg(name, number) from ${s}.columns_of(root));
  t.relid := root;
  t.stamp := ${s}.stamp();
  if t.id is null then
    insert into ${s}.tables (names, keys, key_types, policy, columns, relid, stamp)
    values (t.names, t.keys, t.key_types, t.policy, t.columns, t.relid, t.stamp) returning id into t.id;
  end if;

  perform ${s}.reconcile(t, root, live.triggered);
  if t is distinct from previous then
    perform ${s}.save(t);
  end if;

  event := case
    when previous.policy is null then 'installed'
    when not live.healthy then 'repaired'
    when (t.policy, t.names, t.keys) <> (previous.policy, previous.names, previous.keys) then 'changed'
    -- Columns that were masked for being unknown are stored in clear from now on.
    when (policy -> 'exclude') || (policy -> 'mask') <> '[]'
      and not previous.columns ?& array(select jsonb_object_keys(t.columns)) then 'changed'
  end;
  if event = 'repaired' then
    insert into ${s}.gaps (table_id, since, until) values (t.id, ${s}.blind_since(t, root), clock_timestamp());
  end if;
  if event is not null then
    perform ${s}.log('threadline.capture.' || event, label || ' ' || policy::text, jsonb_build_object('table', label));
  end if;
end $fn$;

-- Takes { table name: policy }. A null policy turns capture off.
create function ${s}.install(config jsonb) returns void language plpgsql set jit = off as $fn$
declare
  wanted record;
  roots oid[];
  known ${s}.capture_state[] := array(select c from ${s}.captures() c);
  lock_timeout text := current_setting('lock_timeout');
begin
  for wanted in select key as name, ${s}.resolve(key) as root from jsonb_each(config) where value <> 'null' loop
    if wanted.root is null then
      perform ${s}.refuse(wanted.name, 'there is no such table. Check its spelling and schema, and run migrations first');
    elsif wanted.root = any(roots) then
      perform ${s}.refuse(wanted.name, 'it is listed twice');
    end if;
    roots := roots || wanted.root;
  end loop;

  perform ${s}.refuse(${s}.table_name(member), format('it is captured as part of "%s". List only that', ${s}.table_name(parent)))
  from (select unnest(roots) union select relid from unnest(known)) p(parent), ${s}.family(parent) member
  where member = any(roots) and member <> parent;

  -- Writers queue behind a lock that is being waited for. Backing off before deadlock_timeout keeps them moving,
  -- and keeps PostgreSQL from ending one of them to break a deadlock with this transaction.
  perform set_config('lock_timeout', '400ms', true);
  for attempt in 1..12 loop
    begin
      -- What gives way to a listed table: a part of it with a capture of its own, and a dropped one of its name.
      perform ${s}.disable_table(c.id) from unnest(known) c
      where c.relid in (select member from unnest(roots) root, ${s}.family(root) member where member <> root)
        or c.relid is null and c.name in (select name from unnest(known) where relid = any(roots));

      for wanted in select key as name, value as policy, ${s}.resolve(key) as root from jsonb_each(config) loop
        if wanted.policy <> 'null' then
          -- A table that lost its trigger, or was dropped and made again, takes up the history of its name.
          perform ${s}.install_table(wanted.root, wanted.policy, (
            select c from unnest(known) c where c.relid = wanted.root or c.relid is null and c.name = ${s}.table_name(wanted.root)
            order by c.relid is null, c.id desc limit 1
          ));
        else
          perform ${s}.disable_table(c.id) from unnest(known) c where c.name = wanted.name;
        end if;
      end loop;
      exit;
    exception when lock_not_available then
      if attempt = 12 then
        perform ${s}.refuse(wanted.name, 'another transaction keeps it locked. Try again when that has ended');
      end if;
      perform pg_sleep(0.3);
    end;
  end loop;
  perform set_config('lock_timeout', lock_timeout, true);
end $fn$;
`

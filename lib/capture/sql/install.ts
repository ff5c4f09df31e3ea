import { BY_INDEX, MAINTENANCE_SETTING, type Names } from '../../store/names.js'

const TRIES = 12

/** Turning capture on and off. It lives in the database so that `threadline sql` needs no connection. */
export const install = ({ s }: Names): string => `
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
  root oid;
  label text;
  since timestamptz;
  facts jsonb := ${s}.facts_of(table_id);
begin
  if t.id is null then
    return;
  end if;
  root := ${s}.home(to_jsonb(t));
  label := coalesce(${s}.table_name(root), t.names[1]);
  since := case when not ${s}.is_healthy(t.id, root) then ${s}.blind_since(t, root) end;
  insert into ${s}.lapsed_policies values (t.id, clock_timestamp(), t.policy);
  t.policy := null;
  t.names := label || array_remove(t.names, label);
  perform ${s}.set_triggers(t, root, false);
  perform ${s}.save(t);
  insert into ${s}.gaps (table_id, since) values (t.id, coalesce(since, clock_timestamp()));
  perform ${s}.log('threadline.capture.disabled', label, jsonb_build_object('table', label));
  perform ${s}.file_facts(t.id, facts);
end $fn$;

create function ${s}.capture_table(root oid, policy jsonb, clear text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $fn$
declare
  label text := ${s}.table_name(root);
  previous ${s}.tables := ${s}.entry_of(root);
  healthy boolean;
  since timestamptz;
  t ${s}.tables;
  event text;
  facts jsonb;
begin
  -- What gives way to this table: a part of it with a capture of its own, and a dropped one of its name.
  perform ${s}.disable_table((${s}.entry_of(member)).id) from ${s}.family(root) member where member <> root;
  if previous.id is not null then
    perform ${s}.disable_table(id) from ${s}.orphans_named(label);
  else
    -- A table that lost its trigger, or was dropped and made again, takes up the history of its name.
    select * into previous from ${s}.orphans_named(label) limit 1;
  end if;
  perform ${s}.refuse(label, fault) from ${s}.faults_of(root, policy, clear, previous) fault;

  -- Under other key columns the same value would mean another row, so those start a history of their own.
  t := ${s}.next_entry(previous, root, policy);
  if previous.id is not null and t.keys -> 0 is distinct from to_jsonb(${s}.key_columns(to_jsonb(previous), root)) then
    perform ${s}.disable_table(previous.id);
    previous := null;
    t := ${s}.next_entry(previous, root, policy);
  end if;

  facts := ${s}.facts_of(coalesce(t.id, -1));
  if t.id is null then
    insert into ${s}.tables (names, keys, key_types, policy, columns, relid, stamp)
    values (t.names, t.keys, t.key_types, t.policy, t.columns, t.relid, t.stamp) returning id into t.id;
  else
    healthy := ${s}.has_trigger(root, t.id) and ${s}.is_healthy(t.id, root);
    since := case when not healthy then ${s}.blind_since(t, root) end;
  end if;
  if not ${s}.is_generated(t, root) then
    perform ${s}.generate(t, root);
  end if;
  perform ${s}.set_triggers(t, root, previous.id is null);
  if previous.id is not null and t is distinct from previous then
    perform ${s}.save(t);
    insert into ${s}.reshapings select t.id, clock_timestamp(), fates, array(select jsonb_object_keys(t.columns))
    from ${s}.column_fates(previous, root) fates where exists (select from jsonb_each_text(fates) where value is distinct from key);
  end if;

  event := case
    when previous.policy is null then 'installed'
    when not healthy then 'repaired'
    when (t.policy, t.names, t.keys) <> (previous.policy, previous.names, previous.keys) then 'changed'
    -- Columns that were masked for being unknown are stored in clear from now on.
    when ${s}.secrets_of(policy) <> '{}' and not previous.columns ?& array(select jsonb_object_keys(t.columns)) then 'changed'
    when facts <> ${s}.facts_of(t.id) then 'changed'
  end;
  if event = 'repaired' then
    insert into ${s}.gaps (table_id, since, until) values (t.id, since, clock_timestamp());
  end if;
  if event in ('installed', 'repaired') then
    perform ${s}.know_if_empty(t.id, root);
  end if;
  if event is not null then
    perform ${s}.log('threadline.capture.' || event, label || ' ' || policy::text, jsonb_build_object('table', label));
    perform ${s}.file_facts(t.id, facts);
  end if;
end $fn$;

-- Gives a table this release's function, under the policy and the columns of its last install.
create function ${s}.refresh_table(root oid) returns void language plpgsql set search_path = pg_catalog, pg_temp as $fn$
declare
  t ${s}.tables := ${s}.entry_of(root);
begin
  if t.id is not null then
    perform ${s}.generate(t, root);
    perform ${s}.set_triggers(t, root, false);
  end if;
end $fn$;

-- Does the work that "plan" listed, and gives how many of its items are done. It stops once it has held tables for longer
-- than "patience", so that its caller can commit and let their writers go on. With null it does them all.
create function ${s}.apply(work jsonb, patience interval) returns int
language plpgsql ${BY_INDEX} set client_min_messages = warning set lock_timeout = '400ms' as $fn$
declare
  done int;
  name text;
  policy jsonb;
  root oid;
  started timestamptz;
  busy text;
  r record;
begin
  -- Writers queue behind a lock that is being waited for. Backing off before deadlock_timeout keeps them moving,
  -- and keeps PostgreSQL from ending one of them to break a deadlock with this transaction.
  for attempt in 1..${TRIES} loop
    begin
      done := 0;
      -- Autovacuum gives way only to a waiter that outlasts deadlock_timeout. No writer queues behind this lock.
      if exists (select from pg_class where oid = nullif(busy, '')::oid and relkind <> 'f') then
        perform set_config('lock_timeout', (setting::int + 1000)::text, true) from pg_settings s where s.name = 'deadlock_timeout';
        perform ${s}.alter_table(busy::oid, format('lock table %s in share update exclusive mode', busy::oid::regclass));
        perform set_config('lock_timeout', '400ms', true);
      end if;
      started := clock_timestamp();
      while done < jsonb_array_length(work) and (done > 0 and clock_timestamp() > started + patience) is not true loop
        name := work -> done ->> 0;
        policy := work -> done -> 1;
        root := ${s}.resolve(name);
        if policy = 'null' then
          perform ${s}.disable_table(t.id) from ${s}.tables t
          where t.id = (${s}.entry_of(root)).id and ${s}.table_name(root) = name or t.id in (select id from ${s}.orphans_named(name));
        elsif policy = 'true' then
          perform ${s}.refresh_table(root);
        elsif root is null then
          perform ${s}.refuse(name, 'there is no such table');
        else
          perform ${s}.capture_table(root, policy, ${s}.texts(work -> done -> 2));
        end if;
        done := done + 1;
      end loop;
      for r in select * from ${s}.strays() g where g.table_id in (
        select (${s}.entry_of(${s}.resolve(work -> i ->> 0))).id from generate_series(0, done - 1) i
      ) loop
        perform ${s}.alter_table(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
      end loop;
      return done;
    exception when lock_not_available then
      get stacked diagnostics busy = pg_exception_detail;
      perform pg_sleep(0.3) where attempt < ${TRIES};
    end;
  end loop;
  perform ${s}.refuse(name, 'another transaction keeps it locked. Try again when that has ended');
end $fn$;
`

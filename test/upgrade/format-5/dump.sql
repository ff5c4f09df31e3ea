

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA threadline;

CREATE TYPE threadline.capture_state AS (
	id integer,
	name text,
	relid oid,
	healthy boolean,
	triggered oid[]
);

CREATE FUNCTION threadline.alter_table(relid oid, command text) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  short text := current_setting('lock_timeout');
begin
  perform set_config('lock_timeout', (setting::int + 1000)::text, true) from pg_settings where name = 'deadlock_timeout';
  if (select relkind <> 'f' from pg_class where oid = relid) then
    execute format('lock table %s in share update exclusive mode', relid::regclass);
  end if;
  perform set_config('lock_timeout', short, true);
  execute command;
end $$;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE threadline.tables (
    id integer NOT NULL,
    names text[] NOT NULL,
    keys jsonb NOT NULL,
    key_types text[] NOT NULL,
    policy jsonb,
    columns jsonb NOT NULL,
    relid oid NOT NULL,
    stamp text NOT NULL
);

CREATE FUNCTION threadline.blind_since(t threadline.tables, root oid) RETURNS timestamp with time zone
    LANGUAGE sql STABLE
    AS $$
  select coalesce(max(last), '-infinity') from unnest('{i,u,d}'::"char"[]) o(op),
    lateral (select max(at) from "threadline".changes c where c.table_id = t.id and c.op = o.op) c(last)
  -- One partition's changes say nothing of another's trigger.
  where not exists (select from pg_inherits where inhparent = root)
$$;

CREATE FUNCTION threadline.capture() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $_$
declare
  old_row json;
  new_row json;
  old_values json;
  old_key text;
  new_key text;
  key_columns text[];
  rules jsonb;
  clear text[];
  moment timestamptz;
begin
  -- *= compares stored bytes, so it needs no equality operator.
  if tg_op = 'UPDATE' and old *= new then
    return null;
  end if;

  -- Nothing is written in this block, so it uses up no subtransaction id.
  begin
    new_row := to_json(new);
    old_row := to_json(old);
    new_key := new_row ->> tg_argv[2];
    old_key := old_row ->> tg_argv[2];
  exception when others then
    new_row := case when tg_op <> 'DELETE' then "threadline".encode_row(new, tg_relid) end;
    old_row := case when tg_op <> 'INSERT' then "threadline".encode_row(old, tg_relid) end;
  end;

  if tg_op = 'UPDATE' then
    select json_object_agg(name, was) into old_values
    from rows from (json_each(old_row), json_each(new_row)) c(name, was, same_name, becomes)
    where was::text <> becomes::text;
    if old_values is null then
      old_values := "threadline".hidden_changes(old, new, old_row);
      if old_values is null then
        return null;
      end if;
    end if;
  end if;

  if tg_argv[1] <> '' then
    rules := tg_argv[1];
    if tg_op = 'UPDATE' and rules ? 'ignore' and "threadline".only_ignored(old, new, old_values, rules -> 'ignore') then
      return null;
    end if;
    clear := case when rules ? 'clear' then "threadline".clear_columns(rules) end;
  end if;

  -- Anything but one short key column that still has its name.
  if (tg_nargs = 3 and clear is null and (new_row is null or length(new_key) < 200)
    and (old_row is null or length(old_key) < 200)) is not true
  then
    key_columns := tg_argv[2:];
    for i in 1..cardinality(key_columns) loop
      if coalesce(new_row, old_row) -> key_columns[i] is null then
        key_columns := (select "threadline".current_key(t, tg_relid) from "threadline".tables t where id = tg_argv[0]::int);
        exit;
      end if;
    end loop;
    if not key_columns <@ clear then
      key_columns := null;
    end if;
    new_key := case when new_row is not null then coalesce("threadline".key_of(new_row, key_columns), chr(1)) end;
    old_key := case when old_row is not null then coalesce("threadline".key_of(old_row, key_columns), chr(1)) end;
    if clear is not null then
      old_values := "threadline".redact(coalesce(old_values, old_row), clear, rules -> 'exclude');
      new_row := "threadline".redact(new_row, clear, rules -> 'exclude');
    end if;
  end if;

  moment := clock_timestamp();
  if (case when current_setting('threadline.open_14fd1a', true) <> '' then
    current_setting('threadline.open_14fd1a') <> concat(date_bin('100 ms', moment, '2000-01-01 00:00+00'), '|', currval($q$"threadline".transaction_ids$q$), '|', current_setting('threadline.context', true))
  end) is not false then
    moment := "threadline".enter();
  end if;

  insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), tg_argv[0]::int,
    case tg_op when 'INSERT' then 'i'::"char" when 'UPDATE' then 'u' else 'd' end,
    coalesce(new_key, old_key), coalesce(old_values, old_row), new_row
  );
  if old_key <> new_key then
    insert into "threadline".former_keys values (currval($q$"threadline".change_ids$q$), moment, tg_argv[0]::int, old_key);
  end if;
  return null;
end $_$;

CREATE FUNCTION threadline.capture_truncate() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $_$
declare
  whole boolean := tg_argv[1] = 'table' and exists (
    select from pg_class where oid = tg_relid
      and (relkind = 'p' or not exists (select from pg_inherits where inhparent = tg_relid))
  );
  emptied text := concat(tg_argv[0], ' ', statement_timestamp(), ' ');
  moment timestamptz;
begin
  if tg_argv[1] = 'part' then
    -- A detached partition keeps this trigger.
    if not exists (
      select from pg_inherits join pg_trigger on tgrelid = inhparent and tgname = tg_name where inhrelid = tg_relid
    ) then
      return null;
    end if;
    -- Truncating a partitioned table fires for it first, then for each partition.
    if starts_with(current_setting('threadline.emptied_14fd1a', true), emptied) then
      if exists (
        select from "threadline".changes
        where table_id = tg_argv[0]::int and key = chr(1) and id = currval($q$"threadline".change_ids$q$) and op = 't'
      ) then
        return null;
      end if;
    end if;
  end if;
  moment := "threadline".enter();
  insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), tg_argv[0]::int, 't',
    chr(1) || case when whole then '' else tg_table_schema || '.' || tg_table_name end
  );
  if whole then
    perform set_config('threadline.emptied_14fd1a', emptied, true);
  end if;
  return null;
end $_$;

CREATE FUNCTION threadline.captures() RETURNS SETOF threadline.capture_state
    LANGUAGE sql STABLE
    AS $$
  select t.id, coalesce("threadline".table_name(live.relid), t.names[1]), live.relid, live.relid is not null and live.healthy,
    live.triggered
  from "threadline".tables t left join (
    select table_id, array_agg(distinct g.relid) as triggered,
      (array_agg(g.relid order by g.relid = r.relid desc, g.relid) filter (where is_root and kind = 'row'))[1] as relid,
      bool_and(mode <> 'off') and bool_or(kind = 'truncate') as healthy
    from "threadline".triggers() g join "threadline".tables r on r.id = g.table_id group by table_id
  ) live on live.table_id = t.id
$$;

CREATE FUNCTION threadline.check_policy(root oid, policy jsonb, previous threadline.tables) RETURNS text[]
    LANGUAGE plpgsql
    AS $_$
declare
  label text := "threadline".table_name(root);
  columns text[] := array(select name from "threadline".columns_of(root) order by number);
  listed text[] := array(select jsonb_array_elements_text(policy -> 'key'));
  key_columns text[] := coalesce(nullif(listed, '{}'), "threadline".primary_key(root));
  secrets jsonb := (policy -> 'exclude') || (policy -> 'mask');
begin
  perform "threadline".refuse(label, 'expected a table, got ' || case c.relkind when 'v' then 'a view'
    when 'm' then 'a materialized view' when 'f' then 'a foreign table' else 'another kind of relation' end)
  from pg_class c where c.oid = root and c.relkind not in ('r', 'p');

  perform "threadline".refuse(label, 'it is temporary or part of the trail')
  from pg_class c where c.oid = root and (c.relpersistence = 't' or exists (
    select from pg_trigger where tgrelid = root and tgfoid = $q$"threadline".guard$q$::regproc
  ));

  perform "threadline".refuse(label, format('%s names column "%s", expected one of %s', p.key, name, array_to_string(columns, ', ')))
  from jsonb_each(policy) p, jsonb_array_elements_text(p.value) name where name <> all(columns);

  if key_columns is null then
    perform "threadline".refuse(label, 'it has no primary key. Name the columns that identify a row with "key"');
  end if;

  perform "threadline".refuse(label, format('key column "%s" cannot be in %s', name, p.key))
  from jsonb_each(policy - 'key') p, unnest(key_columns) name where p.value ? name;

  perform "threadline".refuse(label, format(
    'column "%s" was redacted as "%s". List it in exclude or mask; to store it in clear, disable the table first',
    name, was))
  from "threadline".renamed_secrets(previous, root) where not secrets ? name;

  return key_columns;
end $_$;

CREATE FUNCTION threadline.clear_columns(rules jsonb) RETURNS text[]
    LANGUAGE plpgsql STABLE
    AS $$
declare
  clear text[] := rules ->> 'clear';
  secrets int[] := rules ->> 'secrets';
  watched int[] := secrets || (rules ->> 'keys')::int[];
  c record;
begin
  if rules ->> 'stamp' = "threadline".stamp() then
    for c in select attname::text, attnum from pg_attribute
      where attrelid = (rules ->> 'relid')::oid and attnum = any(watched)
    loop
      clear := case when c.attnum = any(secrets) then array_remove(clear, c.attname) else clear || c.attname end;
    end loop;
  end if;
  return clear;
end $$;

CREATE FUNCTION threadline.columns_of(relid oid) RETURNS TABLE(name text, number integer, type text)
    LANGUAGE sql STABLE
    AS $$
  select attname::text collate "default", attnum::int, format_type(atttypid, atttypmod)
  from pg_attribute where attrelid = relid and attnum > 0 and not attisdropped
$$;

CREATE FUNCTION threadline.current_key(t threadline.tables, relid oid) RETURNS text[]
    LANGUAGE plpgsql STABLE
    AS $$
declare
  installed text[] := array(select jsonb_array_elements_text(t.keys -> 0));
  renamed text[];
begin
  if installed <@ array(select name from "threadline".columns_of(relid)) then
    return installed;
  end if;
  select array_agg(c.name order by k.position) into renamed
  from unnest(installed) with ordinality k(name, position)
  join "threadline".columns_of(t.relid) c on c.number = (t.columns ->> k.name)::int and t.stamp = "threadline".stamp();
  if cardinality(renamed) = cardinality(installed) then
    return renamed;
  end if;
  -- After a restore there are no numbers to go by. A primary key of the same size, with no column that was known as
  -- something else, is taken for the same one.
  renamed := "threadline".primary_key(relid);
  return case when t.stamp <> "threadline".stamp() and t.policy -> 'key' = '[]' and cardinality(renamed) = cardinality(installed)
    and not (t.columns - installed) ?| renamed then renamed end;
end $$;

CREATE FUNCTION threadline.disable_table(table_id integer) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  t "threadline".tables := (select r from "threadline".tables r where r.id = table_id and r.policy is not null);
  live record;
begin
  if t.id is null then
    return;
  end if;
  select * into live from "threadline".captures() c where c.id = t.id;
  t.policy := null;
  t.names := live.name || array_remove(t.names, live.name);
  perform "threadline".reconcile(t, live.relid, live.triggered);
  perform "threadline".save(t);
  insert into "threadline".gaps (table_id, since)
  values (t.id, case when live.healthy then clock_timestamp() else "threadline".blind_since(t, live.relid) end);
  perform "threadline".log('threadline.capture.disabled', live.name, jsonb_build_object('table', live.name));
end $$;

CREATE FUNCTION threadline.encode_row(r anyelement, relid oid) RETURNS json
    LANGUAGE plpgsql
    AS $_$
declare
  name text;
  value json;
  pairs text[];
begin
  for name in select c.name from "threadline".columns_of(relid) c order by c.number loop
    begin
      execute format('select to_json(($1).%I)', name) into value using r;
      perform value -> 'any';
    exception when others then
      execute format('select to_json(concat(($1).%I))', name) into value using r;
    end;
    pairs := array_append(pairs, to_json(name)::text || ':' || coalesce(value::text, 'null'));
  end loop;
  return '{' || array_to_string(pairs, ',') || '}';
end $_$;

CREATE FUNCTION threadline.enter() RETURNS timestamp with time zone
    LANGUAGE plpgsql
    AS $_$
declare
  setting text := current_setting('threadline.context', true);
  context jsonb := coalesce(nullif(setting, ''), '{}');
  meta jsonb := coalesce(nullif(context -> 'meta', 'null'), '{}');
  marked text := current_setting('threadline.open_14fd1a', true);
  moment timestamptz := clock_timestamp();
  tx bigint := case when marked <> '' then currval($q$"threadline".transaction_ids$q$) end;
begin
  if tx is null or substr(marked, strpos(marked, '|')) <> concat('|', tx, '|', setting) then
    -- PGlite's clock ticks in milliseconds. Waiting for a tick keeps transactions apart in time.
    for spin in 1..100000 loop
      exit when moment > now();
      moment := clock_timestamp();
    end loop;
    tx := nextval($q$"threadline".transaction_ids$q$);
    insert into "threadline".transactions values (
      tx, moment, context -> 'actor' ->> 'type', context -> 'actor' ->> 'id', context ->> 'requestId',
      context ->> 'correlationId', context ->> 'remoteIp', meta, context -> 'action' ->> 'name',
      context -> 'action' ->> 'status', context -> 'action' ->> 'reason', session_user
    );
  end if;
  insert into "threadline".labels
  select "threadline".label(value), date_bin('100 ms', moment, '2000-01-01 00:00+00'), tx from (
    select unnest(array[
      concat('actor:', context -> 'actor' ->> 'type', ':', context -> 'actor' ->> 'id'),
      'requestId:' || (context ->> 'requestId'),
      'correlationId:' || (context ->> 'correlationId'),
      'action:' || (context -> 'action' ->> 'name')
    ])
    union all select 'meta:' || key || '=' || value from jsonb_each_text(meta)
  ) labels(value) where value is not null
  on conflict do nothing;
  marked := set_config('threadline.open_14fd1a', concat(date_bin('100 ms', moment, '2000-01-01 00:00+00'), '|', tx, '|', setting), true);
  return moment;
end $_$;

CREATE FUNCTION threadline.family(root oid) RETURNS SETOF oid
    LANGUAGE sql STABLE
    AS $$
  with recursive family(relid) as (
    select root union select inhrelid from pg_inherits join family on inhparent = relid
  )
  select relid from family
$$;

CREATE FUNCTION threadline.guard() RETURNS trigger
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
  if current_setting('threadline.maintenance', true) = tg_op
    and pg_has_role((select relowner from pg_class where oid = tg_relid), 'usage')
    and (tg_op = 'DELETE' or tg_op = 'UPDATE' and tg_table_name in ('tables', 'gaps'))
  then
    return null;
  end if;
  raise exception 'The audit trail is append-only: % on %.% is refused', tg_op, tg_table_schema, tg_table_name
    using errcode = 'insufficient_privilege', hint = 'Use purge to remove old changes.';
end $$;

CREATE FUNCTION threadline.hidden_changes(old_r anyelement, new_r anyelement, old_row json) RETURNS json
    LANGUAGE plpgsql
    AS $_$
declare
  name text;
  differs boolean;
  changed text[];
begin
  for name in select json_object_keys(old_row) loop
    execute format('select row(($1).%1$I)::text <> row(($2).%1$I)::text', name) into differs using old_r, new_r;
    if differs then
      changed := changed || name;
    end if;
  end loop;
  return (select json_object_agg(key, value) from json_each(old_row) where key = any(changed));
end $_$;

CREATE FUNCTION threadline.install(config jsonb) RETURNS void
    LANGUAGE plpgsql
    SET jit TO 'off'
    AS $$
declare
  wanted record;
  roots oid[];
  known "threadline".capture_state[] := array(select c from "threadline".captures() c);
  lock_timeout text := current_setting('lock_timeout');
begin
  for wanted in select key as name, "threadline".resolve(key) as root from jsonb_each(config) where value <> 'null' loop
    if wanted.root is null then
      perform "threadline".refuse(wanted.name, 'there is no such table. Check its spelling and schema, and run migrations first');
    elsif wanted.root = any(roots) then
      perform "threadline".refuse(wanted.name, 'it is listed twice');
    end if;
    roots := roots || wanted.root;
  end loop;

  perform "threadline".refuse("threadline".table_name(member), format('it is captured as part of "%s". List only that', "threadline".table_name(parent)))
  from (select unnest(roots) union select relid from unnest(known)) p(parent), "threadline".family(parent) member
  where member = any(roots) and member <> parent;

  -- Writers queue behind a lock that is being waited for. Backing off before deadlock_timeout keeps them moving,
  -- and keeps PostgreSQL from ending one of them to break a deadlock with this transaction.
  perform set_config('lock_timeout', '400ms', true);
  for attempt in 1..12 loop
    begin
      -- What gives way to a listed table: a part of it with a capture of its own, and a dropped one of its name.
      perform "threadline".disable_table(c.id) from unnest(known) c
      where c.relid in (select member from unnest(roots) root, "threadline".family(root) member where member <> root)
        or c.relid is null and c.name in (select name from unnest(known) where relid = any(roots));

      for wanted in select key as name, value as policy, "threadline".resolve(key) as root from jsonb_each(config) loop
        if wanted.policy <> 'null' then
          -- A table that lost its trigger, or was dropped and made again, takes up the history of its name.
          perform "threadline".install_table(wanted.root, wanted.policy, (
            select c from unnest(known) c where c.relid = wanted.root or c.relid is null and c.name = "threadline".table_name(wanted.root)
            order by c.relid is null, c.id desc limit 1
          ));
        else
          perform "threadline".disable_table(c.id) from unnest(known) c where c.name = wanted.name;
        end if;
      end loop;
      exit;
    exception when lock_not_available then
      if attempt = 12 then
        perform "threadline".refuse(wanted.name, 'another transaction keeps it locked. Try again when that has ended');
      end if;
      perform pg_sleep(0.3);
    end;
  end loop;
  perform set_config('lock_timeout', lock_timeout, true);
end $$;

CREATE FUNCTION threadline.install_table(root oid, policy jsonb, live threadline.capture_state) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  label text := "threadline".table_name(root);
  previous "threadline".tables;
  t "threadline".tables;
  key text[];
  event text;
begin
  previous := (select r from "threadline".tables r where r.id = live.id);
  key := "threadline".check_policy(root, policy, previous);

  -- Under other key columns the same value would mean another row, so those start a history of their own.
  if previous.id is not null and key is distinct from "threadline".current_key(previous, root) then
    perform "threadline".disable_table(previous.id);
    previous := null;
  end if;

  t := previous;
  t.names := label || array_remove(t.names, label);
  t.keys := case when t.keys -> 0 = to_jsonb(key) then t.keys else jsonb_build_array(key) || coalesce(t.keys, '[]') end;
  t.key_types := array(
    select type from unnest(key) with ordinality k(name, position) join "threadline".columns_of(root) using (name) order by position
  );
  t.policy := policy;
  t.columns := (select jsonb_object_agg(name, number) from "threadline".columns_of(root));
  t.relid := root;
  t.stamp := "threadline".stamp();
  if t.id is null then
    insert into "threadline".tables (names, keys, key_types, policy, columns, relid, stamp)
    values (t.names, t.keys, t.key_types, t.policy, t.columns, t.relid, t.stamp) returning id into t.id;
  end if;

  perform "threadline".reconcile(t, root, live.triggered);
  if t is distinct from previous then
    perform "threadline".save(t);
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
    insert into "threadline".gaps (table_id, since, until) values (t.id, "threadline".blind_since(t, root), clock_timestamp());
  end if;
  if event is not null then
    perform "threadline".log('threadline.capture.' || event, label || ' ' || policy::text, jsonb_build_object('table', label));
  end if;
end $$;

CREATE FUNCTION threadline.key_of(doc json, columns text[]) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
declare
  parts text[];
  name text;
begin
  if doc is null or columns is null then
    return null;
  end if;
  foreach name in array columns loop
    parts := array_append(parts, doc ->> name);
  end loop;
  return "threadline".stored_key(parts);
end $$;

CREATE FUNCTION threadline.key_part(value text, type text) RETURNS text
    LANGUAGE plpgsql STABLE
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $_$
declare
  part text;
begin
  -- The comparison keeps varchar(3) or numeric(5,2) from cutting the value down to another row's key.
  execute format('select to_json($1::%1$s) #>> ''{}'' where $1::%1$s = $1::%2$s', type, format_type(type::regtype, -1))
    into part using value;
  return coalesce(part, value);
exception when others then
  return value;
end $_$;

CREATE FUNCTION threadline.label(value text) RETURNS bigint
    LANGUAGE sql STABLE
    AS $$
  select ('x' || left(encode(sha256(convert_to(value, 'UTF8')), 'hex'), 16))::bit(64)::bigint
$$;

CREATE FUNCTION threadline.log(action text, reason text, meta jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  setting text := coalesce(current_setting('threadline.context', true), '');
  context jsonb := coalesce(nullif(setting, ''), '{}');
begin
  perform set_config('threadline.context', (context || jsonb_build_object(
    'action', jsonb_build_object('name', action, 'status', 'ok', 'reason', reason),
    'meta', coalesce(context -> 'meta', '{}') || meta
  ))::text, true);
  perform "threadline".record_action();
  perform set_config('threadline.context', setting, true);
end $$;

CREATE FUNCTION threadline.only_ignored(old_r anyelement, new_r anyelement, old_values json, ignored jsonb) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
begin
  if exists (select from json_object_keys(old_values) name where not ignored ? name) then
    return false;
  end if;
  -- With the ignored columns made the same, any difference left is one that JSON hides.
  return json_populate_record(old_r, old_values) *= json_populate_record(new_r, old_values);
exception when others then
  return true;
end $$;

CREATE FUNCTION threadline.primary_key(relid oid) RETURNS text[]
    LANGUAGE sql STABLE
    AS $$
  select array_agg(c.name order by k.position)
  from pg_constraint, unnest(conkey) with ordinality k(number, position) join "threadline".columns_of(relid) c using (number)
  where conrelid = relid and contype = 'p'
$$;

CREATE FUNCTION threadline.reconcile(t threadline.tables, root oid, triggered oid[]) RETURNS void
    LANGUAGE plpgsql
    AS $_$
declare
  members oid[] := triggered || array(select "threadline".family(root));
  r record;
begin
  for r in select g.relid, g.name from "threadline".triggers() g
    left join "threadline".wanted_triggers(t, root) w using (relid, name)
    where g.relid = any(members) and g.table_id = t.id and not g.cloned and w.relid is null
  loop
    perform "threadline".alter_table(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
  end loop;

  for r in select w.* from "threadline".wanted_triggers(t, root) w
    where not exists (select from pg_trigger where tgrelid = w.relid and tgname = w.name::name and tgargs = w.args)
  loop
    perform "threadline".alter_table(r.relid, format(
      'create or replace trigger %I after %s on %s for each %s execute function %I.%I(%s)',
      r.name, case r.kind when 'row' then 'insert or update or delete' else 'truncate' end, r.relid::regclass,
      case r.kind when 'row' then 'row' else 'statement' end,
      $q$threadline$q$, case r.kind when 'row' then 'capture' else 'capture_truncate' end,
      (select string_agg(quote_literal(a), ', ') from unnest(r.arguments) a)));
  end loop;

  -- ALWAYS, because bulk loaders set session_replication_role to skip triggers.
  for r in select relid, name from "threadline".triggers()
    where relid = any(members) and table_id = t.id and mode <> 'always' order by cloned
  loop
    perform "threadline".alter_table(r.relid, format('alter table %s enable always trigger %I', r.relid::regclass, r.name));
  end loop;

  -- A new partition gets its trigger with the rights of whoever creates it.
  for r in select distinct relowner from pg_class
    where oid = any(members) and relkind = 'p' and t.policy is not null
      and not has_function_privilege(relowner, $q$"threadline".capture$q$::regproc::oid, 'execute')
  loop
    execute format('grant execute on function %I.capture to %s', $q$threadline$q$, r.relowner::regrole);
  end loop;
end $_$;

CREATE FUNCTION threadline.record_action() RETURNS void
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $$
begin
  perform "threadline".enter();
end $$;

CREATE FUNCTION threadline.redact(doc json, clear text[], excluded jsonb) RETURNS json
    LANGUAGE plpgsql STABLE STRICT
    AS $$
begin
  return (
    select '{' || coalesce(string_agg(
      to_json(key)::text || ':' || case when key = any(clear) then value::text else '"[REDACTED]"' end, ','), '') || '}'
    from json_each(doc) where not excluded ? key
  );
end $$;

CREATE FUNCTION threadline.refuse(name text, reason text) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  raise exception 'Cannot capture "%": %', name, reason using errcode = 'TL001';
end $$;

CREATE FUNCTION threadline.renamed_secrets(t threadline.tables, root oid) RETURNS TABLE(was text, name text)
    LANGUAGE sql STABLE
    AS $$
  select was, c.name from jsonb_array_elements_text((t.policy -> 'exclude') || (t.policy -> 'mask')) was
  join "threadline".columns_of(root) c on c.number = (t.columns ->> was)::int
  where t.stamp = "threadline".stamp() and t.relid = root and c.name <> was
$$;

CREATE FUNCTION threadline.resolve(name text) RETURNS oid
    LANGUAGE plpgsql STABLE
    AS $$
declare
  relid oid;
begin
  select c.oid into relid from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relname = any(array(
      select substr(name, dot + 1)::name from generate_series(0, length(name)) dot where dot = 0 or substr(name, dot, 1) = '.'
    )) and c.relkind not in ('i', 'I')
    and (name = n.nspname || '.' || c.relname or name = c.relname::text and pg_table_is_visible(c.oid))
  order by "threadline".table_name(c.oid) = name desc limit 1;
  return coalesce(relid, to_regclass(name));
exception when invalid_name or syntax_error or feature_not_supported or insufficient_privilege then
  return null;
end $$;

CREATE FUNCTION threadline.rules(t threadline.tables) RETURNS text
    LANGUAGE sql STABLE
    AS $$
  with columns as (
    select key as name, value::int as number, t.policy -> 'exclude' ? key or t.policy -> 'mask' ? key as secret
    from jsonb_each_text(t.columns)
  )
  select coalesce(nullif((
    jsonb_strip_nulls(jsonb_build_object('ignore', nullif(t.policy -> 'ignore', '[]'))) ||
    case when bool_or(secret) then jsonb_build_object(
      'exclude', t.policy -> 'exclude',
      'clear', (array_agg(name order by number) filter (where not secret))::text,
      'secrets', (array_agg(number order by number) filter (where secret))::text,
      'keys', (array_agg(number order by number) filter (where t.keys -> 0 ? name))::text,
      'relid', t.relid,
      'stamp', t.stamp
    ) else '{}' end
  )::text, '{}'), '') from columns
$$;

CREATE FUNCTION threadline.save(t threadline.tables) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform set_config('threadline.maintenance', 'UPDATE', true);
  update "threadline".tables set (names, keys, key_types, policy, columns, relid, stamp)
    = (t.names, t.keys, t.key_types, t.policy, t.columns, t.relid, t.stamp) where id = t.id;
  update "threadline".gaps set until = clock_timestamp() where table_id = t.id and until is null and t.policy is not null;
  perform set_config('threadline.maintenance', '', true);
end $$;

CREATE FUNCTION threadline.stamp() RETURNS text
    LANGUAGE sql STABLE
    AS $_$
  select $q$"threadline".changes$q$::regclass::oid::text || ':' || $q$"threadline".guard$q$::regproc::oid::text
$_$;

CREATE FUNCTION threadline.stored_key(parts text[]) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
declare
  key text := case cardinality(parts) when 1 then parts[1] else array_to_json(parts)::text end;
begin
  return case when length(key) < 200 then key
    else left(key, 200) || encode(sha256(convert_to(key, getdatabaseencoding())), 'hex') end;
end $$;

CREATE FUNCTION threadline.table_name(relid oid) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return (
    select string_agg(case when part ~ '[."]' then quote_ident(part) else part end, '.' order by position)
    from pg_class c join pg_namespace n on n.oid = c.relnamespace,
      unnest(array[n.nspname::text, c.relname::text]) with ordinality p(part, position)
    where c.oid = relid
  );
end $$;

CREATE FUNCTION threadline.triggers() RETURNS TABLE(table_id integer, relid oid, name text, kind text, mode text, args bytea, cloned boolean, is_root boolean)
    LANGUAGE sql STABLE
    AS $_$
  select split_part(encode(t.tgargs, 'escape'), chr(92) || '000', 1)::int, t.tgrelid, t.tgname::text collate "default",
    case t.tgfoid when $q$"threadline".capture$q$::regproc then 'row' else 'truncate' end,
    case t.tgenabled when 'A' then 'always' when 'O' then 'origin' else 'off' end, t.tgargs, t.tgparentid <> 0,
    not exists (
      select from pg_inherits i join pg_trigger p on p.tgrelid = i.inhparent and p.tgname = t.tgname
      where i.inhrelid = t.tgrelid
    )
  from pg_trigger t
  where t.tgfoid in ($q$"threadline".capture$q$::regproc, $q$"threadline".capture_truncate$q$::regproc)
$_$;

CREATE FUNCTION threadline.wanted_triggers(t threadline.tables, root oid) RETURNS TABLE(relid oid, name text, kind text, arguments text[], args bytea)
    LANGUAGE sql STABLE
    AS $$
  select c.oid, '_threadline_14fd1a_' || t.id || '_' || w.kind, w.kind, w.arguments,
    (select string_agg(convert_to(a, getdatabaseencoding()) || decode('00', 'hex'), ''::bytea) from unnest(w.arguments) a)
  from pg_class c, lateral (
    select 'row', array[t.id::text, "threadline".rules(t)] || array(select jsonb_array_elements_text(t.keys -> 0))
    where c.oid = root or not c.relispartition
    union all
    select 'truncate', array[t.id::text, case c.oid when root then 'table' else 'part' end] where c.relkind <> 'f'
  ) w(kind, arguments)
  where c.oid in (select "threadline".family(root)) and t.policy is not null
$$;

CREATE TABLE public.events (
    id integer NOT NULL
)
PARTITION BY RANGE (id);

CREATE TABLE public.early (
    id integer NOT NULL
);

CREATE TABLE public.late (
    id integer NOT NULL
);

CREATE TABLE public.lines (
    ticket integer NOT NULL,
    code text NOT NULL
);

CREATE TABLE public.notes (
    id integer NOT NULL,
    body text
);

CREATE TABLE public.tickets (
    id integer NOT NULL,
    title text,
    status text,
    price numeric
);

CREATE TABLE public.users (
    id integer NOT NULL,
    name text,
    password text,
    email text,
    seen integer,
    settings jsonb
);

CREATE SEQUENCE threadline.change_ids
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

CREATE TABLE threadline.changes (
    id bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    transaction_id bigint NOT NULL,
    table_id integer NOT NULL,
    op "char" NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    before json,
    after json
);

CREATE TABLE threadline.former_keys (
    change_id bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    table_id integer NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C"
);

CREATE TABLE threadline.gaps (
    id integer NOT NULL,
    table_id integer NOT NULL,
    since timestamp with time zone NOT NULL,
    until timestamp with time zone
);

ALTER TABLE threadline.gaps ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME threadline.gaps_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE threadline.labels (
    label bigint NOT NULL,
    slot timestamp with time zone NOT NULL,
    transaction_id bigint NOT NULL
);

CREATE TABLE threadline.migrations (
    version integer NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE threadline.purges (
    id integer NOT NULL,
    before timestamp with time zone NOT NULL
);

ALTER TABLE threadline.purges ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME threadline.purges_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

ALTER TABLE threadline.tables ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME threadline.tables_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE SEQUENCE threadline.transaction_ids
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

CREATE TABLE threadline.transactions (
    id bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    actor_type text,
    actor_id text,
    request_id text,
    correlation_id text,
    remote_ip text,
    meta jsonb NOT NULL,
    action text,
    action_status text,
    action_reason text,
    db_user text NOT NULL
);

ALTER TABLE ONLY public.events ATTACH PARTITION public.early FOR VALUES FROM (0) TO (10);

ALTER TABLE ONLY public.events ATTACH PARTITION public.late DEFAULT;

INSERT INTO public.late VALUES (11);

INSERT INTO public.notes VALUES (1, NULL);

INSERT INTO public.tickets VALUES (99, NULL, NULL, NULL);
INSERT INTO public.tickets VALUES (20, 'b', 'open', 1);

INSERT INTO public.users VALUES (1, 'Bob', 'SECRET', 'SECRET2', 1, '{"a": [1]}');

INSERT INTO threadline.changes VALUES (2, '2026-12-21 23:37:28.195318+00', 8, 5, 'i', '1', NULL, '{"id":1,"title":"Zoë","status":"open","price":12345678901234567890.10}');
INSERT INTO threadline.changes VALUES (3, '2026-12-21 23:37:28.195548+00', 8, 5, 'i', '2', NULL, '{"id":2,"title":"=1+1","status":"open","price":1}');
INSERT INTO threadline.changes VALUES (4, '2026-12-21 23:37:28.198275+00', 9, 3, 'i', '1', NULL, '{"id":1,"name":"Bob","email":"[REDACTED]","seen":0,"settings":{"a": [1]}}');
INSERT INTO threadline.changes VALUES (5, '2026-12-21 23:37:28.199011+00', 9, 2, 'i', '1', NULL, '{"id":1,"body":null}');
INSERT INTO threadline.changes VALUES (6, '2026-12-21 23:37:28.200395+00', 10, 5, 'u', '1', '{ "status" : "open" }', '{"id":1,"title":"Zoë","status":"closed","price":12345678901234567890.10}');
INSERT INTO threadline.changes VALUES (7, '2026-12-21 23:37:28.352+00', 10, 1, 'i', '["1","a,\"b"]', NULL, '{"ticket":1,"code":"a,\"b"}');
INSERT INTO threadline.changes VALUES (8, '2026-12-21 23:37:28.35404+00', 11, 5, 'u', '20', '{ "id" : 2 }', '{"id":20,"title":"=1+1","status":"open","price":1}');
INSERT INTO threadline.changes VALUES (9, '2026-12-21 23:37:28.355098+00', 11, 3, 'u', '1', '{"email":"[REDACTED]","seen":0}', '{"id":1,"name":"Bob","email":"[REDACTED]","seen":1,"settings":{"a": [1]}}');
INSERT INTO threadline.changes VALUES (10, '2026-12-21 23:37:28.356356+00', 12, 4, 'i', '1', NULL, '{"id":1}');
INSERT INTO threadline.changes VALUES (11, '2026-12-21 23:37:28.356841+00', 12, 4, 'i', '11', NULL, '{"id":11}');
INSERT INTO threadline.changes VALUES (12, '2026-12-21 23:37:28.357739+00', 12, 4, 't', 'public.early', NULL, NULL);
INSERT INTO threadline.changes VALUES (13, '2026-12-21 23:37:28.358691+00', 12, 1, 't', '', NULL, NULL);
INSERT INTO threadline.changes VALUES (14, '2026-12-21 23:37:28.374521+00', 15, 5, 'u', '20', '{ "title" : "=1+1" }', '{"id":20,"title":"b","status":"open","price":1}');
INSERT INTO threadline.changes VALUES (15, '2026-12-21 23:37:28.374746+00', 15, 5, 'd', '1', '{"id":1,"title":"Zoë","status":"closed","price":12345678901234567890.10}', NULL);

INSERT INTO threadline.former_keys VALUES (8, '2026-12-21 23:37:28.35404+00', 5, '2');

INSERT INTO threadline.gaps OVERRIDING SYSTEM VALUE VALUES (1, 2, '2026-12-21 23:37:28.373083+00', NULL);

INSERT INTO threadline.labels VALUES (-5930928139890575923, '2026-12-21 23:37:28.1+00', 7);
INSERT INTO threadline.labels VALUES (2487250235387070622, '2026-12-21 23:37:28.1+00', 7);
INSERT INTO threadline.labels VALUES (5918620342195510734, '2026-12-21 23:37:28.1+00', 8);
INSERT INTO threadline.labels VALUES (-8863736432922607262, '2026-12-21 23:37:28.1+00', 8);
INSERT INTO threadline.labels VALUES (3742006072291849056, '2026-12-21 23:37:28.1+00', 8);
INSERT INTO threadline.labels VALUES (5394097894327652620, '2026-12-21 23:37:28.1+00', 8);
INSERT INTO threadline.labels VALUES (5122960666581001379, '2026-12-21 23:37:28.1+00', 9);
INSERT INTO threadline.labels VALUES (-3448330877099521009, '2026-12-21 23:37:28.1+00', 9);
INSERT INTO threadline.labels VALUES (-6558471525491770002, '2026-12-21 23:37:28.1+00', 9);
INSERT INTO threadline.labels VALUES (7201018274118027567, '2026-12-21 23:37:28.1+00', 9);
INSERT INTO threadline.labels VALUES (5918620342195510734, '2026-12-21 23:37:28.2+00', 10);
INSERT INTO threadline.labels VALUES (-6439008623107240683, '2026-12-21 23:37:28.2+00', 10);
INSERT INTO threadline.labels VALUES (3742006072291849056, '2026-12-21 23:37:28.2+00', 10);
INSERT INTO threadline.labels VALUES (2493000335866755973, '2026-12-21 23:37:28.2+00', 10);
INSERT INTO threadline.labels VALUES (5394097894327652620, '2026-12-21 23:37:28.2+00', 10);
INSERT INTO threadline.labels VALUES (5918620342195510734, '2026-12-21 23:37:28.3+00', 10);
INSERT INTO threadline.labels VALUES (-6439008623107240683, '2026-12-21 23:37:28.3+00', 10);
INSERT INTO threadline.labels VALUES (3742006072291849056, '2026-12-21 23:37:28.3+00', 10);
INSERT INTO threadline.labels VALUES (2493000335866755973, '2026-12-21 23:37:28.3+00', 10);
INSERT INTO threadline.labels VALUES (5394097894327652620, '2026-12-21 23:37:28.3+00', 10);
INSERT INTO threadline.labels VALUES (5122960666581001379, '2026-12-21 23:37:28.3+00', 11);
INSERT INTO threadline.labels VALUES (1179719873207104637, '2026-12-21 23:37:28.3+00', 11);
INSERT INTO threadline.labels VALUES (-6558471525491770002, '2026-12-21 23:37:28.3+00', 11);
INSERT INTO threadline.labels VALUES (7201018274118027567, '2026-12-21 23:37:28.3+00', 11);
INSERT INTO threadline.labels VALUES (-5930928139890575923, '2026-12-21 23:37:28.3+00', 12);
INSERT INTO threadline.labels VALUES (5918620342195510734, '2026-12-21 23:37:28.3+00', 13);
INSERT INTO threadline.labels VALUES (4345242998660268649, '2026-12-21 23:37:28.3+00', 13);
INSERT INTO threadline.labels VALUES (3742006072291849056, '2026-12-21 23:37:28.3+00', 13);
INSERT INTO threadline.labels VALUES (2004750803260415430, '2026-12-21 23:37:28.3+00', 13);
INSERT INTO threadline.labels VALUES (5394097894327652620, '2026-12-21 23:37:28.3+00', 13);
INSERT INTO threadline.labels VALUES (-5930928139890575923, '2026-12-21 23:37:28.3+00', 14);
INSERT INTO threadline.labels VALUES (2465071811836854380, '2026-12-21 23:37:28.3+00', 14);
INSERT INTO threadline.labels VALUES (-1697762609761887713, '2026-12-21 23:37:28.3+00', 14);
INSERT INTO threadline.labels VALUES (5918620342195510734, '2026-12-21 23:37:28.3+00', 15);
INSERT INTO threadline.labels VALUES (8274554890057334705, '2026-12-21 23:37:28.3+00', 15);
INSERT INTO threadline.labels VALUES (3742006072291849056, '2026-12-21 23:37:28.3+00', 15);
INSERT INTO threadline.labels VALUES (5394097894327652620, '2026-12-21 23:37:28.3+00', 15);

INSERT INTO threadline.migrations VALUES (1, '2026-12-21 23:37:28.095807+00');
INSERT INTO threadline.migrations VALUES (2, '2026-12-21 23:37:28.095807+00');
INSERT INTO threadline.migrations VALUES (3, '2026-12-21 23:37:28.095807+00');
INSERT INTO threadline.migrations VALUES (4, '2026-12-21 23:37:28.095807+00');
INSERT INTO threadline.migrations VALUES (5, '2026-12-21 23:37:28.095807+00');

INSERT INTO threadline.purges OVERRIDING SYSTEM VALUE VALUES (1, '2026-12-21 23:37:28.184752+00');

INSERT INTO threadline.tables OVERRIDING SYSTEM VALUE VALUES (1, '{public.lines}', '[["ticket", "code"]]', '{integer,text}', '{"key": [], "mask": [], "ignore": [], "exclude": []}', '{"code": 2, "ticket": 1}', 16398, '16463:16486');
INSERT INTO threadline.tables OVERRIDING SYSTEM VALUE VALUES (3, '{public.users}', '[["id"]]', '{integer}', '{"key": [], "mask": ["email"], "ignore": ["seen"], "exclude": ["password"]}', '{"id": 2, "name": 3, "seen": 6, "email": 5, "password": 4, "settings": 7}', 16391, '16463:16486');
INSERT INTO threadline.tables OVERRIDING SYSTEM VALUE VALUES (4, '{public.events}', '[["id"]]', '{integer}', '{"key": [], "mask": [], "ignore": [], "exclude": []}', '{"id": 1}', 16412, '16463:16486');
INSERT INTO threadline.tables OVERRIDING SYSTEM VALUE VALUES (5, '{public.tickets}', '[["id"]]', '{integer}', '{"key": [], "mask": [], "ignore": [], "exclude": []}', '{"id": 1, "price": 4, "title": 2, "status": 3}', 16384, '16463:16486');
INSERT INTO threadline.tables OVERRIDING SYSTEM VALUE VALUES (2, '{public.notes}', '[["id"]]', '{integer}', NULL, '{"id": 1, "body": 2}', 16405, '16463:16486');

INSERT INTO threadline.transactions VALUES (7, '2026-12-21 23:37:28.185802+00', NULL, NULL, NULL, NULL, NULL, '{}', 'threadline.purge', 'ok', 'before 2026-12-21T23:37:28.184752Z', 'postgres');
INSERT INTO threadline.transactions VALUES (8, '2026-12-21 23:37:28.195318+00', 'user', 'ada', 'r1', 'c1', NULL, '{"org": "acme"}', NULL, NULL, NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (9, '2026-12-21 23:37:28.198275+00', 'user', 'bob', 'r2', 'c0', NULL, '{"org": "zenith"}', NULL, NULL, NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (10, '2026-12-21 23:37:28.200395+00', 'user', 'ada', 'r3', 'c1', NULL, '{"org": "acme"}', 'ticket.closed', 'ok', NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (11, '2026-12-21 23:37:28.35404+00', 'user', 'bob', 'r4', 'c0', NULL, '{"org": "zenith"}', NULL, NULL, NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (12, '2026-12-21 23:37:28.356356+00', NULL, NULL, NULL, NULL, NULL, '{}', NULL, NULL, NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (13, '2026-12-21 23:37:28.360146+00', 'user', 'ada', 'r5', 'c1', NULL, '{"org": "acme"}', 'login.denied', 'error', 'locked', 'postgres');
INSERT INTO threadline.transactions VALUES (14, '2026-12-21 23:37:28.373301+00', NULL, NULL, NULL, NULL, NULL, '{"table": "public.notes"}', 'threadline.capture.disabled', 'ok', 'public.notes', 'postgres');
INSERT INTO threadline.transactions VALUES (15, '2026-12-21 23:37:28.374521+00', 'user', 'ada', 'r7', 'c1', NULL, '{"org": "acme"}', NULL, NULL, NULL, 'postgres');

SELECT pg_catalog.setval('threadline.change_ids', 15, true);

SELECT pg_catalog.setval('threadline.gaps_id_seq', 1, true);

SELECT pg_catalog.setval('threadline.purges_id_seq', 1, true);

SELECT pg_catalog.setval('threadline.tables_id_seq', 5, true);

SELECT pg_catalog.setval('threadline.transaction_ids', 15, true);

ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.early
    ADD CONSTRAINT early_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.late
    ADD CONSTRAINT late_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.lines
    ADD CONSTRAINT lines_pkey PRIMARY KEY (ticket, code);

ALTER TABLE ONLY public.notes
    ADD CONSTRAINT notes_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.tickets
    ADD CONSTRAINT tickets_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);

ALTER TABLE ONLY threadline.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (table_id, key, id);

ALTER TABLE ONLY threadline.former_keys
    ADD CONSTRAINT former_keys_pkey PRIMARY KEY (table_id, key, change_id);

ALTER TABLE ONLY threadline.gaps
    ADD CONSTRAINT gaps_pkey PRIMARY KEY (id);

ALTER TABLE ONLY threadline.labels
    ADD CONSTRAINT labels_pkey PRIMARY KEY (label, slot, transaction_id);

ALTER TABLE ONLY threadline.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY threadline.purges
    ADD CONSTRAINT purges_pkey PRIMARY KEY (id);

ALTER TABLE ONLY threadline.tables
    ADD CONSTRAINT tables_pkey PRIMARY KEY (id);

ALTER TABLE ONLY threadline.transactions
    ADD CONSTRAINT transactions_pkey PRIMARY KEY (id);

CREATE INDEX changes_at ON threadline.changes USING btree (at);

CREATE INDEX changes_table ON threadline.changes USING btree (table_id, op, at NULLS FIRST);

CREATE INDEX changes_transaction ON threadline.changes USING btree (transaction_id, at NULLS FIRST);

CREATE INDEX transactions_at ON threadline.transactions USING btree (at);

ALTER INDEX public.events_pkey ATTACH PARTITION public.early_pkey;

ALTER INDEX public.events_pkey ATTACH PARTITION public.late_pkey;

CREATE TRIGGER _threadline_14fd1a_1_row AFTER INSERT OR DELETE OR UPDATE ON public.lines FOR EACH ROW EXECUTE FUNCTION threadline.capture('1', '', 'ticket', 'code');

ALTER TABLE public.lines ENABLE ALWAYS TRIGGER _threadline_14fd1a_1_row;

CREATE TRIGGER _threadline_14fd1a_1_truncate AFTER TRUNCATE ON public.lines FOR EACH STATEMENT EXECUTE FUNCTION threadline.capture_truncate('1', 'table');

ALTER TABLE public.lines ENABLE ALWAYS TRIGGER _threadline_14fd1a_1_truncate;

CREATE TRIGGER _threadline_14fd1a_3_row AFTER INSERT OR DELETE OR UPDATE ON public.users FOR EACH ROW EXECUTE FUNCTION threadline.capture('3', '{"keys": "{2}", "clear": "{id,name,seen,settings}", "relid": "16391", "stamp": "16463:16486", "ignore": ["seen"], "exclude": ["password"], "secrets": "{4,5}"}', 'id');

ALTER TABLE public.users ENABLE ALWAYS TRIGGER _threadline_14fd1a_3_row;

CREATE TRIGGER _threadline_14fd1a_3_truncate AFTER TRUNCATE ON public.users FOR EACH STATEMENT EXECUTE FUNCTION threadline.capture_truncate('3', 'table');

ALTER TABLE public.users ENABLE ALWAYS TRIGGER _threadline_14fd1a_3_truncate;

CREATE TRIGGER _threadline_14fd1a_4_row AFTER INSERT OR DELETE OR UPDATE ON public.events FOR EACH ROW EXECUTE FUNCTION threadline.capture('4', '', 'id');

ALTER TABLE public.events ENABLE ALWAYS TRIGGER _threadline_14fd1a_4_row;

CREATE TRIGGER _threadline_14fd1a_4_truncate AFTER TRUNCATE ON public.early FOR EACH STATEMENT EXECUTE FUNCTION threadline.capture_truncate('4', 'part');

ALTER TABLE public.early ENABLE ALWAYS TRIGGER _threadline_14fd1a_4_truncate;

CREATE TRIGGER _threadline_14fd1a_4_truncate AFTER TRUNCATE ON public.events FOR EACH STATEMENT EXECUTE FUNCTION threadline.capture_truncate('4', 'table');

ALTER TABLE public.events ENABLE ALWAYS TRIGGER _threadline_14fd1a_4_truncate;

CREATE TRIGGER _threadline_14fd1a_4_truncate AFTER TRUNCATE ON public.late FOR EACH STATEMENT EXECUTE FUNCTION threadline.capture_truncate('4', 'part');

ALTER TABLE public.late ENABLE ALWAYS TRIGGER _threadline_14fd1a_4_truncate;

CREATE TRIGGER _threadline_14fd1a_5_row AFTER INSERT OR DELETE OR UPDATE ON public.tickets FOR EACH ROW EXECUTE FUNCTION threadline.capture('5', '', 'id');

ALTER TABLE public.tickets ENABLE ALWAYS TRIGGER _threadline_14fd1a_5_row;

CREATE TRIGGER _threadline_14fd1a_5_truncate AFTER TRUNCATE ON public.tickets FOR EACH STATEMENT EXECUTE FUNCTION threadline.capture_truncate('5', 'table');

ALTER TABLE public.tickets ENABLE ALWAYS TRIGGER _threadline_14fd1a_5_truncate;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.changes FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.changes ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.former_keys FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.former_keys ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.gaps FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.gaps ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.labels FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.labels ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.migrations FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.migrations ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.purges FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.purges ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.tables FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.tables ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.transactions FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.transactions ENABLE ALWAYS TRIGGER guard;

REVOKE ALL ON FUNCTION threadline.capture() FROM PUBLIC;

REVOKE ALL ON FUNCTION threadline.capture_truncate() FROM PUBLIC;

REVOKE ALL ON FUNCTION threadline.record_action() FROM PUBLIC;


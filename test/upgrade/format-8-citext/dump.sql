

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

CREATE EXTENSION IF NOT EXISTS citext WITH SCHEMA public;

COMMENT ON EXTENSION citext IS 'data type for case-insensitive character strings';

CREATE FUNCTION threadline.add_labels(tx bigint, moment timestamp with time zone, context jsonb) RETURNS bigint
    LANGUAGE plpgsql
    AS $_$
declare
  slot bigint := (date_part('epoch', date_bin('100 ms', moment, '2000-01-01 00:00+00')) * 10)::bigint;
  pairs jsonb := jsonb_path_query_array(context, '$.meta.keyvalue() ? (@.value != null)', '{}', true);
  texts text[] := array_remove(array[
    concat('actor:', context #>> '{actor,type}', ':', context #>> '{actor,id}'),
    'requestId:' || (context ->> 'requestId'),
    'correlationId:' || (context ->> 'correlationId'),
    'action:' || (context #>> '{action,name}')
  ], null);
begin
  for i in 0..jsonb_array_length(pairs) - 1 loop
    texts := texts || concat('meta:', pairs -> i ->> 'key', '=', pairs -> i ->> 'value');
  end loop;
  if moment < "threadline".labels_until() then
    insert into "threadline".labels select "threadline".label(value), date_bin('100 ms', moment, '2000-01-01 00:00+00'), tx from unnest(texts) value on conflict do nothing;
    return slot;
  end if;
  for i in 1..cardinality(texts) by 4 loop
    insert into "threadline".label_sets values (
      tx, ("threadline".quick_label(texts[i + 0]) & -68719476736) | slot,
      ("threadline".quick_label(texts[i + 1]) & -68719476736) | slot,
      ("threadline".quick_label(texts[i + 2]) & -68719476736) | slot,
      ("threadline".quick_label(texts[i + 3]) & -68719476736) | slot
    );
  end loop;
  return slot;
end $_$;

COMMENT ON FUNCTION threadline.add_labels(tx bigint, moment timestamp with time zone, context jsonb) IS '5efd0cb52b8148e5';

CREATE FUNCTION threadline.alter_table(relid oid, command text) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  execute command;
exception when lock_not_available then
  raise lock_not_available using detail = relid::text;
end $$;

COMMENT ON FUNCTION threadline.alter_table(relid oid, command text) IS '14cebd1d06df6ecd';

CREATE FUNCTION threadline.apply(work jsonb, patience interval) RETURNS integer
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    SET client_min_messages TO 'warning'
    SET lock_timeout TO '400ms'
    AS $$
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
  for attempt in 1..12 loop
    begin
      done := 0;
      -- Autovacuum gives way only to a waiter that outlasts deadlock_timeout. No writer queues behind this lock.
      if exists (select from pg_class where oid = nullif(busy, '')::oid and relkind <> 'f') then
        perform set_config('lock_timeout', (setting::int + 1000)::text, true) from pg_settings s where s.name = 'deadlock_timeout';
        perform "threadline".alter_table(busy::oid, format('lock table %s in share update exclusive mode', busy::oid::regclass));
        perform set_config('lock_timeout', '400ms', true);
      end if;
      started := clock_timestamp();
      while done < jsonb_array_length(work) and (done > 0 and clock_timestamp() > started + patience) is not true loop
        name := work -> done ->> 0;
        policy := work -> done -> 1;
        root := "threadline".resolve(name);
        if policy = 'null' then
          perform "threadline".disable_table(t.id) from "threadline".tables t
          where t.id = ("threadline".entry_of(root)).id and "threadline".table_name(root) = name or t.id in (select id from "threadline".orphans_named(name));
        elsif policy = 'true' then
          perform "threadline".refresh_table(root);
        elsif root is null then
          perform "threadline".refuse(name, 'there is no such table');
        else
          perform "threadline".capture_table(root, policy, "threadline".texts(work -> done -> 2));
        end if;
        done := done + 1;
      end loop;
      for r in select * from "threadline".strays() g where g.table_id in (
        select ("threadline".entry_of("threadline".resolve(work -> i ->> 0))).id from generate_series(0, done - 1) i
      ) loop
        perform "threadline".alter_table(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
      end loop;
      return done;
    exception when lock_not_available then
      get stacked diagnostics busy = pg_exception_detail;
      perform pg_sleep(0.3) where attempt < 12;
    end;
  end loop;
  perform "threadline".refuse(name, 'another transaction keeps it locked. Try again when that has ended');
end $$;

COMMENT ON FUNCTION threadline.apply(work jsonb, patience interval) IS '3d78bb41bfe368be';

CREATE FUNCTION threadline.as_stored(query text, argument text) RETURNS TABLE(a text, b text)
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $$
begin
  return query execute query using argument;
end $$;

COMMENT ON FUNCTION threadline.as_stored(query text, argument text) IS 'a640af15f6c13522';

CREATE FUNCTION threadline.base_type(type oid) RETURNS oid
    LANGUAGE plpgsql STABLE
    AS $$
begin
  if type < 16384 then
    return type;
  end if;
  return (select case typtype when 'd' then "threadline".base_type(typbasetype) else type end from pg_type where oid = type);
end $$;

COMMENT ON FUNCTION threadline.base_type(type oid) IS 'e6800861aec28b46';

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
  with live as (
    select g.kind from "threadline".triggers() g where g.relid = root and g.table_id = t.id and g.mode <> 'off'
  )
  select coalesce(max(last), '-infinity') from unnest(case
      -- What a working trigger recorded says nothing of the broken one.
      when 'row' not in (table live) and 'insert' in (table live) then '{u,d}'
      when 'row' in (table live) and 'insert' not in (table live) then '{i}'
      else '{i,u,d}'
    end::"char"[]) o(op),
    lateral (select max(at) from "threadline".changes c where c.table_id = t.id and c.op = o.op) c(last)
  -- Nor do one partition's changes of another's trigger.
  where not exists (select from pg_inherits where inhparent = root)
$$;

COMMENT ON FUNCTION threadline.blind_since(t threadline.tables, root oid) IS 'e61b4da9bb95d6bc';

CREATE FUNCTION threadline.candidates(name text) RETURNS name[]
    LANGUAGE plpgsql IMMUTABLE
    AS $$
declare
  names name[];
begin
  loop
    names := names || name::name || replace(substr(left(name, -1), 2), '""', '"')::name;
    exit when coalesce(strpos(name, '.'), 0) = 0;
    name := substr(name, strpos(name, '.') + 1);
  end loop;
  return names;
end $$;

COMMENT ON FUNCTION threadline.candidates(name text) IS '50e691720b4692d7';

CREATE FUNCTION threadline.capture() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  spec jsonb;
begin
  select "threadline".spec_of(t) into strict spec from "threadline".tables t where id = tg_argv[0]::int;
  if tg_op = 'TRUNCATE' then
    perform "threadline".record_truncate(spec, tg_relid, tg_argv[1] = 'part');
  else
    perform "threadline".record_row(spec, tg_op, tg_relid, tg_argv[1] = 'part', old, new);
  end if;
  return null;
end $$;

COMMENT ON FUNCTION threadline.capture() IS '1fd0601d7eddb1ab';

CREATE FUNCTION threadline.capture_1() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $_$
-- 1590b28b48afb34c 7f863eea04e0e86ef904e37ce4b6482537ef0bfd3978cbfded12e5d9d35a4388
#variable_conflict use_variable
declare
  moment timestamptz;
  old_values json;
  key text;
  first bigint;
  jit text;
begin
  if tg_level = 'ROW' and (tg_relid = 16489::oid) and "threadline".fits('public.members{email,name}{16385,25}16544:16676', '16489'::regclass, '16544'::regclass, '16543'::regclass, '16554'::regclass, '16530'::regclass, '16529'::regclass, '16567'::regclass) then
    
    if tg_op = 'UPDATE' then
      
      old_values := concat('{', array_to_string(array[case when record_image_ne(row(old."email"), row(new."email")) then '"email":' || coalesce(to_json(case when num_nulls(old."email") = 0 then concat(old."email") end)::text, 'null') end, case when old."name" collate "C" is distinct from new."name" then '"name":' || coalesce(to_json(old."name")::text, 'null') end]::text[], ','), '}')::json;
      if old_values::text = '{}' then
        if not (record_image_ne(row(old."email"), row(new."email")) or old."name" collate "C" is distinct from new."name") then
          return null;
        end if;
      end if;
      key := coalesce("threadline".stored_key(array[to_json(case when num_nulls(new."email") = 0 then concat(new."email") end) #>> '{}']), chr(1));
      moment := clock_timestamp();
  if (case when current_setting('threadline.open_14fd1a', true) <> '' then
    current_setting('threadline.open_14fd1a') <> concat((date_part('epoch', date_bin('100 ms', moment, '2000-01-01 00:00+00')) * 10)::bigint, '|', currval($q$"threadline".transaction_ids$q$), '|', current_setting('threadline.context', true))
  end) is not false then
    moment := "threadline".enter();
  end if;
      insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), 1, 'u', key, old_values, (select to_json(stored.*) from (select case when num_nulls(new."email") = 0 then concat(new."email") end as "email", new."name" as "name") stored));
      if key <> coalesce("threadline".stored_key(array[to_json(case when num_nulls(old."email") = 0 then concat(old."email") end) #>> '{}']), chr(1)) collate "C" then
        insert into "threadline".former_keys values (currval($q$"threadline".change_ids$q$), moment, 1, coalesce("threadline".stored_key(array[to_json(case when num_nulls(old."email") = 0 then concat(old."email") end) #>> '{}']), chr(1)));
      end if;
      return null;
    end if;
    moment := clock_timestamp();
  if (case when current_setting('threadline.open_14fd1a', true) <> '' then
    current_setting('threadline.open_14fd1a') <> concat((date_part('epoch', date_bin('100 ms', moment, '2000-01-01 00:00+00')) * 10)::bigint, '|', currval($q$"threadline".transaction_ids$q$), '|', current_setting('threadline.context', true))
  end) is not false then
    moment := "threadline".enter();
  end if;
    if tg_op = 'INSERT' then
      insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), 1, 'i', coalesce("threadline".stored_key(array[to_json(case when num_nulls(new."email") = 0 then concat(new."email") end) #>> '{}']), chr(1)), null, (select to_json(stored.*) from (select case when num_nulls(new."email") = 0 then concat(new."email") end as "email", new."name" as "name") stored));
    else
      insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), 1, 'd', coalesce("threadline".stored_key(array[to_json(case when num_nulls(old."email") = 0 then concat(old."email") end) #>> '{}']), chr(1)), (select to_json(stored.*) from (select case when num_nulls(old."email") = 0 then concat(old."email") end as "email", old."name" as "name") stored), null);
    end if;
    return null;
  elsif tg_level = 'STATEMENT' and tg_op = 'INSERT' then
    -- On any other table, the row trigger has fired.
    if tg_relid <> 16489::oid or not exists (select from inserted) then
      return null;
    elsif not ((tg_relid = 16489::oid) and "threadline".fits('public.members{email,name}{16385,25}16544:16676', '16489'::regclass, '16544'::regclass, '16543'::regclass, '16554'::regclass, '16530'::regclass, '16529'::regclass, '16567'::regclass)) then
      execute format('select %s.record_row($1, ''INSERT'', $2, false, null, row(inserted.*)::%s) from inserted',
        $q$"threadline"$q$, tg_relid::regclass) using $spec${"id": 1, "keys": [["email"]], "names": ["public.members"], "relid": "16489", "stamp": "16544:16676", "policy": {"key": [], "mask": [], "ignore": [], "exclude": []}, "columns": {"name": 2, "email": 1}, "key_types": ["public.citext"]}$spec$::jsonb, tg_relid;
      return null;
    end if;
    
    moment := "threadline".enter();
    -- The plan is kept, and one that was made for many rows would be compiled again for each few.
    jit := current_setting('jit');
    key := set_config('jit', 'off', true);
    first := nextval($q$"threadline".change_ids$q$);
    insert into "threadline".changes
    select c.id, least(moment + (c.id - first) / 32 * interval '1 us', greatest(moment, clock_timestamp())),
      (select currval($q$"threadline".transaction_ids$q$)), 1, 'i', c.key, null, c.after
    from (select nextval($q$"threadline".change_ids$q$) as id, coalesce("threadline".stored_key(array[to_json(case when num_nulls(inserted."email") = 0 then concat(inserted."email") end) #>> '{}']), chr(1)) as key, (select to_json(stored.*) from (select case when num_nulls(inserted."email") = 0 then concat(inserted."email") end as "email", inserted."name" as "name") stored) as after from inserted) c;
    key := set_config('jit', jit, true);
    perform "threadline".stay_until(moment, moment + (currval($q$"threadline".change_ids$q$) - first) / 32 * interval '1 us');
    return null;
  end if;
  if tg_op = 'TRUNCATE' then
    perform "threadline".record_truncate($spec${"id": 1, "keys": [["email"]], "names": ["public.members"], "relid": "16489", "stamp": "16544:16676", "policy": {"key": [], "mask": [], "ignore": [], "exclude": []}, "columns": {"name": 2, "email": 1}, "key_types": ["public.citext"]}$spec$::jsonb, tg_relid, tg_argv[1] = 'part');
  else
    perform "threadline".record_row($spec${"id": 1, "keys": [["email"]], "names": ["public.members"], "relid": "16489", "stamp": "16544:16676", "policy": {"key": [], "mask": [], "ignore": [], "exclude": []}, "columns": {"name": 2, "email": 1}, "key_types": ["public.citext"]}$spec$::jsonb, tg_op, tg_relid, tg_argv[1] = 'part', old, new);
  end if;
  return null;
end$_$;

CREATE FUNCTION threadline.capture_2() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $_$
-- 1590b28b48afb34c 48d1f2e5b966487b6f17abe51d1227d6bf7cbf46751a8573ded2017c1920b366
#variable_conflict use_variable
declare
  moment timestamptz;
  old_values json;
  key text;
  first bigint;
  jit text;
begin
  if tg_level = 'ROW' and (tg_relid = 16496::oid) and "threadline".fits('public.posts{id,author}{23,16385}16544:16676', '16496'::regclass, '16544'::regclass, '16543'::regclass, '16554'::regclass, '16530'::regclass, '16529'::regclass, '16567'::regclass) then
    
    if tg_op = 'UPDATE' then
      
      old_values := concat('{', array_to_string(array[case when old."id" is distinct from new."id" then '"id":' || coalesce(to_json(old."id")::text, 'null') end, case when record_image_ne(row(old."author"), row(new."author")) then '"author":' || coalesce(to_json(case when num_nulls(old."author") = 0 then concat(old."author") end)::text, 'null') end]::text[], ','), '}')::json;
      if old_values::text = '{}' then
        if not (old."id" is distinct from new."id" or record_image_ne(row(old."author"), row(new."author"))) then
          return null;
        end if;
      end if;
      key := coalesce(new."id"::text, chr(1));
      moment := clock_timestamp();
  if (case when current_setting('threadline.open_14fd1a', true) <> '' then
    current_setting('threadline.open_14fd1a') <> concat((date_part('epoch', date_bin('100 ms', moment, '2000-01-01 00:00+00')) * 10)::bigint, '|', currval($q$"threadline".transaction_ids$q$), '|', current_setting('threadline.context', true))
  end) is not false then
    moment := "threadline".enter();
  end if;
      insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), 2, 'u', key, old_values, (select to_json(stored.*) from (select new."id" as "id", case when num_nulls(new."author") = 0 then concat(new."author") end as "author") stored));
      if key <> coalesce(old."id"::text, chr(1)) collate "C" then
        insert into "threadline".former_keys values (currval($q$"threadline".change_ids$q$), moment, 2, coalesce(old."id"::text, chr(1)));
      end if;
      return null;
    end if;
    moment := clock_timestamp();
  if (case when current_setting('threadline.open_14fd1a', true) <> '' then
    current_setting('threadline.open_14fd1a') <> concat((date_part('epoch', date_bin('100 ms', moment, '2000-01-01 00:00+00')) * 10)::bigint, '|', currval($q$"threadline".transaction_ids$q$), '|', current_setting('threadline.context', true))
  end) is not false then
    moment := "threadline".enter();
  end if;
    if tg_op = 'INSERT' then
      insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), 2, 'i', coalesce(new."id"::text, chr(1)), null, (select to_json(stored.*) from (select new."id" as "id", case when num_nulls(new."author") = 0 then concat(new."author") end as "author") stored));
    else
      insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), 2, 'd', coalesce(old."id"::text, chr(1)), (select to_json(stored.*) from (select old."id" as "id", case when num_nulls(old."author") = 0 then concat(old."author") end as "author") stored), null);
    end if;
    return null;
  elsif tg_level = 'STATEMENT' and tg_op = 'INSERT' then
    -- On any other table, the row trigger has fired.
    if tg_relid <> 16496::oid or not exists (select from inserted) then
      return null;
    elsif not ((tg_relid = 16496::oid) and "threadline".fits('public.posts{id,author}{23,16385}16544:16676', '16496'::regclass, '16544'::regclass, '16543'::regclass, '16554'::regclass, '16530'::regclass, '16529'::regclass, '16567'::regclass)) then
      execute format('select %s.record_row($1, ''INSERT'', $2, false, null, row(inserted.*)::%s) from inserted',
        $q$"threadline"$q$, tg_relid::regclass) using $spec${"id": 2, "keys": [["id"]], "names": ["public.posts"], "relid": "16496", "stamp": "16544:16676", "policy": {"key": [], "mask": [], "ignore": [], "search": ["author"], "exclude": []}, "columns": {"id": 1, "author": 2}, "key_types": ["integer"]}$spec$::jsonb, tg_relid;
      return null;
    end if;
    
    moment := "threadline".enter();
    -- The plan is kept, and one that was made for many rows would be compiled again for each few.
    jit := current_setting('jit');
    key := set_config('jit', 'off', true);
    first := nextval($q$"threadline".change_ids$q$);
    insert into "threadline".changes
    select c.id, least(moment + (c.id - first) / 32 * interval '1 us', greatest(moment, clock_timestamp())),
      (select currval($q$"threadline".transaction_ids$q$)), 2, 'i', c.key, null, c.after
    from (select nextval($q$"threadline".change_ids$q$) as id, coalesce(inserted."id"::text, chr(1)) as key, (select to_json(stored.*) from (select inserted."id" as "id", case when num_nulls(inserted."author") = 0 then concat(inserted."author") end as "author") stored) as after from inserted) c;
    key := set_config('jit', jit, true);
    perform "threadline".stay_until(moment, moment + (currval($q$"threadline".change_ids$q$) - first) / 32 * interval '1 us');
    return null;
  end if;
  if tg_op = 'TRUNCATE' then
    perform "threadline".record_truncate($spec${"id": 2, "keys": [["id"]], "names": ["public.posts"], "relid": "16496", "stamp": "16544:16676", "policy": {"key": [], "mask": [], "ignore": [], "search": ["author"], "exclude": []}, "columns": {"id": 1, "author": 2}, "key_types": ["integer"]}$spec$::jsonb, tg_relid, tg_argv[1] = 'part');
  else
    perform "threadline".record_row($spec${"id": 2, "keys": [["id"]], "names": ["public.posts"], "relid": "16496", "stamp": "16544:16676", "policy": {"key": [], "mask": [], "ignore": [], "search": ["author"], "exclude": []}, "columns": {"id": 1, "author": 2}, "key_types": ["integer"]}$spec$::jsonb, tg_op, tg_relid, tg_argv[1] = 'part', old, new);
  end if;
  return null;
end$_$;

CREATE FUNCTION threadline.capture_table(root oid, policy jsonb, clear text[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  label text := "threadline".table_name(root);
  previous "threadline".tables := "threadline".entry_of(root);
  healthy boolean;
  since timestamptz;
  t "threadline".tables;
  event text;
  facts jsonb;
begin
  -- What gives way to this table: a part of it with a capture of its own, and a dropped one of its name.
  perform "threadline".disable_table(("threadline".entry_of(member)).id) from "threadline".family(root) member where member <> root;
  if previous.id is not null then
    perform "threadline".disable_table(id) from "threadline".orphans_named(label);
  else
    -- A table that lost its trigger, or was dropped and made again, takes up the history of its name.
    select * into previous from "threadline".orphans_named(label) limit 1;
  end if;
  perform "threadline".refuse(label, fault) from "threadline".faults_of(root, policy, clear, previous) fault;

  -- Under other key columns the same value would mean another row, so those start a history of their own.
  t := "threadline".next_entry(previous, root, policy);
  if previous.id is not null and t.keys -> 0 is distinct from to_jsonb("threadline".key_columns(to_jsonb(previous), root)) then
    perform "threadline".disable_table(previous.id);
    previous := null;
    t := "threadline".next_entry(previous, root, policy);
  end if;

  facts := "threadline".facts_of(coalesce(t.id, -1));
  if t.id is null then
    insert into "threadline".tables (names, keys, key_types, policy, columns, relid, stamp)
    values (t.names, t.keys, t.key_types, t.policy, t.columns, t.relid, t.stamp) returning id into t.id;
  else
    healthy := "threadline".has_trigger(root, t.id) and "threadline".is_healthy(t.id, root);
    since := case when not healthy then "threadline".blind_since(t, root) end;
  end if;
  if not "threadline".is_generated(t, root) then
    perform "threadline".generate(t, root);
  end if;
  perform "threadline".set_triggers(t, root, previous.id is null);
  if previous.id is not null and t is distinct from previous then
    perform "threadline".save(t);
    insert into "threadline".reshapings select t.id, clock_timestamp(), fates, array(select jsonb_object_keys(t.columns))
    from "threadline".column_fates(previous, root) fates where exists (select from jsonb_each_text(fates) where value is distinct from key);
  end if;

  event := case
    when previous.policy is null then 'installed'
    when not healthy then 'repaired'
    when (t.policy, t.names, t.keys) <> (previous.policy, previous.names, previous.keys) then 'changed'
    -- Columns that were masked for being unknown are stored in clear from now on.
    when "threadline".secrets_of(policy) <> '{}' and not previous.columns ?& array(select jsonb_object_keys(t.columns)) then 'changed'
    when facts <> "threadline".facts_of(t.id) then 'changed'
  end;
  if event = 'repaired' then
    insert into "threadline".gaps (table_id, since, until) values (t.id, since, clock_timestamp());
  end if;
  if event in ('installed', 'repaired') then
    perform "threadline".know_if_empty(t.id, root);
  end if;
  if event is not null then
    perform "threadline".log('threadline.capture.' || event, label || ' ' || policy::text, jsonb_build_object('table', label));
    perform "threadline".file_facts(t.id, facts);
  end if;
end $$;

COMMENT ON FUNCTION threadline.capture_table(root oid, policy jsonb, clear text[]) IS '4da122fa7704369c';

CREATE FUNCTION threadline.capture_truncate() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  spec jsonb;
begin
  select "threadline".spec_of(t) into strict spec from "threadline".tables t where id = tg_argv[0]::int;
  if tg_op = 'TRUNCATE' then
    perform "threadline".record_truncate(spec, tg_relid, tg_argv[1] = 'part');
  else
    perform "threadline".record_row(spec, tg_op, tg_relid, tg_argv[1] = 'part', old, new);
  end if;
  return null;
end $$;

COMMENT ON FUNCTION threadline.capture_truncate() IS '1fd0601d7eddb1ab';

CREATE FUNCTION threadline.column_fates(t threadline.tables, root oid) RETURNS jsonb
    LANGUAGE sql STABLE
    AS $$
  select jsonb_object_agg(was, c.name) from jsonb_each_text(t.columns) installed(was, number) left join "threadline".columns_of(root) c
    on case when t.relid = root and t.stamp = "threadline".stamp() then c.number = installed.number::int else c.name = was end
$$;

COMMENT ON FUNCTION threadline.column_fates(t threadline.tables, root oid) IS '4ed572b728cf46e1';

CREATE FUNCTION threadline.column_name(relid oid, number integer) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
declare
  name text := (pg_identify_object_as_address('pg_class'::regclass, relid, number)).object_names[3];
begin
  return case when name = concat('........pg.dropped.', number, '........') then '' else name end;
end $$;

COMMENT ON FUNCTION threadline.column_name(relid oid, number integer) IS 'a55d133146fc4913';

CREATE FUNCTION threadline.column_names(relid oid) RETURNS text[]
    LANGUAGE plpgsql STABLE
    AS $$
declare
  names text[] := '{}';
  name text;
begin
  loop
    name := "threadline".column_name(relid, cardinality(names) + 1);
    exit when name is null;
    names := names || name;
  end loop;
  return names;
end $$;

COMMENT ON FUNCTION threadline.column_names(relid oid) IS '9df8b24db0d218ac';

CREATE FUNCTION threadline.column_of(entry jsonb) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $$
  select coalesce(case jsonb_typeof(entry) when 'array' then entry ->> 0 end, entry #>> '{}')
$$;

COMMENT ON FUNCTION threadline.column_of(entry jsonb) IS '59c9067d929c2238';

CREATE FUNCTION threadline.column_sql(policy jsonb, storable text[], relid oid, "row" text, other text) RETURNS TABLE(name text, type oid, rule text, value text, inexact text, differs text)
    LANGUAGE plpgsql STABLE
    AS $_$
declare
  c record;
  kind text;
  field text;
  was text;
  excluded jsonb;
  masked jsonb;
begin
  for c in select n.name, a.atttypid from unnest("threadline".column_names(relid)) with ordinality n(name, number)
    left join pg_attribute a on a.attrelid = relid and a.attnum = n.number
    -- A trigger sees a virtual generated column as null.
    where n.name <> '' and a.attgenerated is distinct from 'v' order by n.number
  loop
    name := c.name;
    type := "threadline".base_type(c.atttypid);
    -- A column that is newer than the snapshot has no known type, and 'nested' is right for any.
    kind := case when type is null then 'nested' else "threadline".kind_of(type) end;
    field := "row" || '.' || "threadline".quoted(name);
    was := other || '.' || "threadline".quoted(name);
    if storable is not null then
      excluded := jsonb_path_query_array(policy -> 'exclude', 'strict $[*] ? (@[0] == $name)', jsonb_build_object('name', name));
      masked := jsonb_path_query_array(policy -> 'mask', 'strict $[*] ? (@[0] == $name)', jsonb_build_object('name', name));
    end if;
    rule := case
      when policy -> 'exclude' ? name then 'exclude'
      when name <> all(storable) and storable is not null then 'mask'
      when excluded || masked <> '[]' then case when kind in ('json', 'jsonb') then 'paths' else 'mask' end
      when policy -> 'digest' ? name then 'digest'
    end;
    value := case
      when rule = 'exclude' then null
      when rule = 'mask' then '''[REDACTED]''::text'
      when rule = 'paths' then format($call$"threadline".redact_paths(%s, %L, %L)$call$, field, excluded, masked)
      when rule = 'digest' then format($call$"threadline".digest(%s)$call$, case when type = 'bytea'::regtype then field
        else format('case when num_nulls(%1$s) = 0 then convert_to(concat(%1$s), ''UTF8'') end', field) end)
      when kind = 'text' then format('case when num_nulls(%1$s) = 0 then concat(%1$s) end', field)
      when kind = 'json' then format($call$"threadline".safe_json(%s, false)$call$, field)
      when kind in ('nested', 'cast') then format($call$"threadline".safe_json(%s, %L)$call$, field, kind = 'cast')
      else field
    end;
    inexact := case when rule is null or rule = 'paths' then case
      when kind = 'jsonb' then format('jsonb_typeof(%s) = ''null''', field)
      when rule = 'paths' then format('%s::text = ''null''', field)
      when kind = 'json' then format('(%1$s::text = ''null'' or %1$s::text <> btrim(%2$s::text, %3$L))', field, value, e' \t\r\n')
      when kind = 'array' then format('array_dims(%s) collate "C" ~ ''[[](?!1:)''', field)
      when kind = 'nested' then format('num_nulls(%s) = 0', field)
    end end;
    differs := format(case
      when type = any('{int2,int4,int8,bool,uuid}'::regtype[] || '{date,timestamp,timestamptz,bytea}'::regtype[]) then '%s is distinct from %s'
      when type in ('text'::regtype, 'varchar'::regtype) then '%s collate "C" is distinct from %s'
      else 'record_image_ne(row(%s), row(%s))'
    end, field, was);
    return next;
  end loop;
end $_$;

COMMENT ON FUNCTION threadline.column_sql(policy jsonb, storable text[], relid oid, "row" text, other text) IS '8816a5a356c7011b';

CREATE FUNCTION threadline.columns_of(relid oid) RETURNS TABLE(name text, number integer, type text)
    LANGUAGE sql STABLE
    AS $$
  select attname::text collate "default", attnum::int, format_type(atttypid, atttypmod)
  from pg_attribute where attrelid = relid and attnum > 0 and not attisdropped
$$;

COMMENT ON FUNCTION threadline.columns_of(relid oid) IS '686a8e07e955c97b';

CREATE FUNCTION threadline.concerns(root oid, previous jsonb, policy jsonb, clear text[]) RETURNS SETOF text
    LANGUAGE plpgsql STABLE
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  lost jsonb[] := array(select * from "threadline".unredacted(root, previous, policy, clear));
begin
  return query select format(
    '%s %s was redacted, and this config stores it. If the config is out of date, update it; if that is meant, list "%s" in clear',
    case jsonb_typeof(entry) when 'array' then 'path' else 'column' end, entry, "threadline".column_of(entry)
  ) from unnest(lost) entry
  union all select format('column "%s" looks like a secret, and this config stores it. ', name) || case
    when name = any(coalesce(nullif("threadline".texts(policy -> 'key'), '{}'), "threadline".primary_key(root)))
    then 'It is part of the key: leave the table out with false, name another key, or list it in clear if it is harmless'
    else 'List it in exclude or mask, or in clear if it is harmless' end || format(
      '. To erase any that is already stored: threadline erase --table %s --column %s --reason secret --yes',
      "threadline".shell_word("threadline".table_name(root)), "threadline".shell_word(name)
    )
  from "threadline".exposed(root, policy, clear) name where to_jsonb(name) <> all(lost);
end $$;

COMMENT ON FUNCTION threadline.concerns(root oid, previous jsonb, policy jsonb, clear text[]) IS '74329c6894a19e79';

CREATE FUNCTION threadline.digest(value bytea) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $$
  select 'sha256:' || encode(sha256(value), 'hex')
$$;

COMMENT ON FUNCTION threadline.digest(value bytea) IS '2a3b44bd87abc758';

CREATE FUNCTION threadline.disable_table(table_id integer) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  t "threadline".tables := (select r from "threadline".tables r where r.id = table_id and r.policy is not null);
  root oid;
  label text;
  since timestamptz;
  facts jsonb := "threadline".facts_of(table_id);
begin
  if t.id is null then
    return;
  end if;
  root := "threadline".home(to_jsonb(t));
  label := coalesce("threadline".table_name(root), t.names[1]);
  since := case when not "threadline".is_healthy(t.id, root) then "threadline".blind_since(t, root) end;
  insert into "threadline".lapsed_policies values (t.id, clock_timestamp(), t.policy);
  t.policy := null;
  t.names := label || array_remove(t.names, label);
  perform "threadline".set_triggers(t, root, false);
  perform "threadline".save(t);
  insert into "threadline".gaps (table_id, since) values (t.id, coalesce(since, clock_timestamp()));
  perform "threadline".log('threadline.capture.disabled', label, jsonb_build_object('table', label));
  perform "threadline".file_facts(t.id, facts);
end $$;

COMMENT ON FUNCTION threadline.disable_table(table_id integer) IS '3a817f1bd6f1b249';

CREATE FUNCTION threadline.dropped(config jsonb) RETURNS SETOF text
    LANGUAGE sql STABLE
    AS $$
  with wild as materialized (select wildcard from jsonb_object_keys(config) wildcard where "threadline".is_wildcard(wildcard))
  select distinct t.names[1] from wild, "threadline".tables t
  where case when t.policy is not null and (
    wildcard = '*' or "threadline".schema_of(wildcard) = replace(coalesce(substring(t.names[1] from '^"((?:[^"]|"")*)"'), split_part(t.names[1], '.', 1)), '""', '"')
  ) then "threadline".table_named(t.names[1]) is null and "threadline".home(to_jsonb(t)) is null end
$$;

COMMENT ON FUNCTION threadline.dropped(config jsonb) IS '58efe7faca812379';

CREATE FUNCTION threadline.enter() RETURNS timestamp with time zone
    LANGUAGE plpgsql
    AS $_$
declare
  setting text := current_setting('threadline.context', true);
  context jsonb := coalesce(nullif(setting, ''), '{}');
  marked text := current_setting('threadline.open_14fd1a', true);
  moment timestamptz := clock_timestamp();
  tx bigint;
begin
  if (case when marked <> '' then
    substr(marked, strpos(marked, '|')) = concat('|', currval($q$"threadline".transaction_ids$q$), '|', setting)
  end) then
    tx := currval($q$"threadline".transaction_ids$q$);
    -- Not twice for one slot.
    if split_part(marked, '|', 1) = (date_part('epoch', date_bin('100 ms', moment, '2000-01-01 00:00+00')) * 10)::bigint::text then
      return moment;
    end if;
  else
    -- PGlite's clock ticks in milliseconds. Waiting for a tick keeps transactions apart in time.
    if moment <= now() then
      for spin in 1..100000 loop
        moment := clock_timestamp();
        exit when moment > now();
      end loop;
    end if;
    -- A sealer waits for a missing id only while a transaction that had its xid by then still runs.
    tx := case when pg_current_xact_id() is not null then nextval($q$"threadline".transaction_ids$q$) end;
    insert into "threadline".transactions values (
      tx, moment, context #>> '{actor,type}', context #>> '{actor,id}', context ->> 'requestId',
      context ->> 'correlationId', context ->> 'remoteIp', coalesce(nullif(context -> 'meta', 'null'), '{}'),
      context #>> '{action,name}', context #>> '{action,status}', context #>> '{action,reason}', session_user
    );
  end if;
  marked := set_config('threadline.open_14fd1a', concat("threadline".add_labels(tx, moment, context), '|', tx, '|', setting), true);
  return moment;
end $_$;

COMMENT ON FUNCTION threadline.enter() IS '7f8b422124f88e8b';

CREATE FUNCTION threadline.entry_from_trigger(root oid, args bytea) RETURNS threadline.tables
    LANGUAGE plpgsql STABLE
    AS $$
declare
  arguments text[] := array(
    select convert_from(decode(part[1], 'hex'), getdatabaseencoding())
    from regexp_matches(encode(args, 'hex'), '((?:[1-9a-f].|0[1-9a-f])*)00', 'g') part
  );
  rules jsonb := nullif(arguments[2], '');
  t "threadline".tables;
begin
  t.id := arguments[1];
  return "threadline".next_entry(t, root, jsonb_build_object(
    'key', case when arguments[3:] = "threadline".primary_key(root) then '{}' else arguments[3:] end,
    'exclude', coalesce(rules -> 'exclude', '[]'), 'ignore', coalesce(rules -> 'ignore', '[]'),
    'mask', array(
      select name from "threadline".columns_of(root)
      where name <> all((rules ->> 'clear')::text[]) and not rules -> 'exclude' ? name order by name collate "C"
    )
  ));
end $$;

COMMENT ON FUNCTION threadline.entry_from_trigger(root oid, args bytea) IS 'd2b61e8d4793188f';

CREATE FUNCTION threadline.entry_of(root oid) RETURNS threadline.tables
    LANGUAGE plpgsql STABLE
    AS $$
declare
  t "threadline".tables;
begin
  for t in select r.* from "threadline".triggers() g, lateral (select * from "threadline".tables where id = g.table_id offset 0) r
    where g.relid = root and g.kind = 'row' order by r.id desc
  loop
    if "threadline".home(to_jsonb(t)) = root then
      return t;
    end if;
  end loop;
  return null;
end $$;

COMMENT ON FUNCTION threadline.entry_of(root oid) IS '053471ca3369eb30';

CREATE FUNCTION threadline.exact_member(names text[], texts text[]) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return '"":' || (select json_object_agg(name, text) from unnest(names, texts) p(name, text) where text is not null);
end $$;

COMMENT ON FUNCTION threadline.exact_member(names text[], texts text[]) IS 'd720f7f36754ffc4';

CREATE FUNCTION threadline.expand(config jsonb) RETURNS TABLE(name text, root oid, policy jsonb, clear text[], is_listed boolean, is_matched boolean)
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $_$
begin
  return query with wild as materialized (
    select key = '*' as is_all, "threadline".schema_of(key) as schema, value from jsonb_each(config) where "threadline".is_wildcard(key)
  ), listed as materialized (
    select key, "threadline".resolve(key) as relid, value from jsonb_each(config) where not "threadline".is_wildcard(key)
  ), matched as materialized (
    select c.oid as relid, jsonb_agg(w.value order by w.is_all) as policies
    from wild w, lateral (select * from (
  select c.oid, n.nspname::text as schema from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p') and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
    and (n.nspname <> $q$threadline$q$ or n.nspname = 'public')
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
    and not exists (select from pg_depend where classid = 'pg_namespace'::regclass and objid = n.oid and deptype = 'e')
    and not exists (
      select from pg_trigger where tgrelid = c.oid and tgname = 'guard'
        and exists (select from pg_proc where proname = 'capture_truncate' and pronamespace = n.oid)
    )) c where w.is_all or c.schema = w.schema offset 0) c group by c.oid
  ), each as (
    select coalesce(l.key, "threadline".table_name(m.relid)) as key, coalesce(l.relid, m.relid) as relid, l.key is not null as own,
      coalesce(l.value, m.policies -> 0) as value, m.policies
    from listed l full join matched m on m.relid = l.relid
    -- A partition or a child goes with its parent.
    where l.key is not null or not exists (select from pg_inherits where inhrelid = m.relid) or not exists (
      select from unnest("threadline".lineage(m.relid)) parent where parent <> m.relid
        and (parent in (select relid from matched union all select relid from listed) or ("threadline".entry_of(parent)).id is not null)
    )
  )
  select key, relid, case when jsonb_typeof(value) <> 'object' then value when policies is null then value - 'clear'
      else "threadline".with_redaction(relid, case when own then value else "threadline".fitted(relid, value) end - 'clear', policies) end,
    "threadline".texts(value -> 'clear'), own, jsonb_path_exists(coalesce(policies, '[]'), '$[*].key')
  from each;
end $_$;

COMMENT ON FUNCTION threadline.expand(config jsonb) IS '6d59c6cd1bd45f49';

CREATE FUNCTION threadline.exposed(root oid, policy jsonb, clear text[]) RETURNS SETOF text
    LANGUAGE plpgsql STABLE
    AS $_$
begin
  return query select distinct c.name from "threadline".family(root) member, lateral (
  select attname::text as name from pg_attribute a, lateral (select lower(regexp_replace(attname::text collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g')) as words offset 0) w
  where attrelid = member and attnum > 0 and not attisdropped and case
      when words ~ '^(key|value|hash|digest|code|data)$' then (select (named ~ '(((password|passwd|passphrase|secret|token|(api|private|secret|access)_?key)|(^|_)((pwd|pw|credential|salt|mnemonic|jwt|cookie|dsn|totp|hotp|bearer|seed_phrase|recovery_phrase|connection_string|database_url|code_verifier|session_data|security_answer|key_hash|hashed_key|(^|user_|db_|smtp_|imap_|ftp_|e?mail_|admin_|proxy_)pass|authorization$|auth(orization)?_header|(signing|encryption|master|session|auth|license|ssh|priv|activation|reset|recovery|hmac|aes)_key)|(pin|passcode|otp|cvv2?|cvc|ssn|social_security_number|card_number|cc_number|(recovery|backup|verification|confirmation|activation|reset|auth|authorization|security|access|login|mfa|invite|invitation)_code)))|^verification|(^|_)invit(e|ation))s?(hash|salt|[0-9]*)(_|$)' and named !~ '_(at|on|by|date|time|timestamp|count|counter|ids?|type|kind|name|label|title|description|status|state|length|size|limit|usage|used|version|algorithm|algo|method|policy|expires|expiry|expiration|ttl|lifetime|attempts|enabled|required|scopes?|prefix|last_?4|last_four|endpoint|symbol|address|price|amount|balance|ip|format|strength|provider|question|ref|arn|path)$') from pg_class c, lower(regexp_replace(c.relname::text collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g')) named where c.oid = a.attrelid)
      -- A token or a session that has no column for its secret is presented by its id.
      when words ~ '^(id|sid|session_id)$' then atttypid in ('text'::regtype, 'varchar'::regtype, 'bpchar'::regtype, 'bytea'::regtype) and (select case
        when named ~ '(token|api_?key)s?$' and words = 'id' or case when named ~ '(^|_)sessions?$' then
  exists (select from pg_attribute other where other.attrelid = c.oid and other.attnum > 0 and lower(regexp_replace(other.attname::text collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g')) ~ '^(sid|sess|session_(data|token|key))$') or named ~ '^((user|auth|login|http|web|app|admin|django|oauth)_)?sessions?$'
    and exists (select from pg_attribute other where other.attrelid = c.oid and other.attnum > 0 and lower(regexp_replace(other.attname::text collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g')) ~ '^(payload|data|user_id|ip|ip_address|user_agent|last_activity)$|token|secret|expir')
    and not exists (select from pg_attribute other where other.attrelid = c.oid and other.attnum > 0 and lower(regexp_replace(other.attname::text collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g')) ~ '^(title|topic|room|starts?_(at|time))$')
  else false end
        then not exists (select from pg_attribute other where other.attrelid = c.oid and other.attnum > 0 and lower(regexp_replace(other.attname::text collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g')) ~ '(^|_)((password|passwd|passphrase|secret|token|(api|private|secret|access)_?key)|key|value|hash|digest|code)$') end from pg_class c, lower(regexp_replace(c.relname::text collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g')) named where c.oid = a.attrelid)
      when (words ~ '((password|passwd|passphrase|secret|token|(api|private|secret|access)_?key)|(^|_)((pwd|pw|credential|salt|mnemonic|jwt|cookie|dsn|totp|hotp|bearer|seed_phrase|recovery_phrase|connection_string|database_url|code_verifier|session_data|security_answer|key_hash|hashed_key|(^|user_|db_|smtp_|imap_|ftp_|e?mail_|admin_|proxy_)pass|authorization$|auth(orization)?_header|(signing|encryption|master|session|auth|license|ssh|priv|activation|reset|recovery|hmac|aes)_key)|(pin|passcode|otp|cvv2?|cvc|ssn|social_security_number|card_number|cc_number|(recovery|backup|verification|confirmation|activation|reset|auth|authorization|security|access|login|mfa|invite|invitation)_code)))s?(hash|salt|[0-9]*)(_|$)' and words !~ '_(at|on|by|date|time|timestamp|count|counter|ids?|type|kind|name|label|title|description|status|state|length|size|limit|usage|used|version|algorithm|algo|method|policy|expires|expiry|expiration|ttl|lifetime|attempts|enabled|required|scopes?|prefix|last_?4|last_four|endpoint|symbol|address|price|amount|balance|ip|format|strength|provider|question|ref|arn|path)$') then true
      when words ~ '_key$' then words !~ '(^|_)(public|pub|publishable|primary|foreign|natural|business|surrogate|unique|composite|sort|sorting|order|partition|shard|range|row|group|parent|cache|lookup|search|index|idempotency|idempotent|dedupe?|deduplication|singleton|job|queue|lock|routing|concurrency|object|storage|file|image|avatar|photo|video|media|asset|blob|attachment|bucket|s3|thumbnail|meta|metadata|translation|i18n|locale|message|label|content|template|feature|flag|setting|config|option|attribute|field|property|event|metric|permission|role|project|issue|ticket|category|type|status|product|plan|item|date|day|month|period)_key$' and atttypid in ('text'::regtype, 'varchar'::regtype, 'bpchar'::regtype, 'bytea'::regtype) and not exists (select from pg_constraint where conrelid = attrelid and contype in ('p', 'f') and attnum = any(conkey))
    end
    and (
      select typcategory not in ('B', 'D', 'T', 'E') and (typcategory <> 'N' or words ~ '(^|_)(pin|passcode|otp|cvv2?|cvc|ssn|social_security_number|card_number|cc_number|(recovery|backup|verification|confirmation|activation|reset|auth|authorization|security|access|login|mfa|invite|invitation)_code)s?(hash|salt|[0-9]*)(_|$)') from pg_type where oid = atttypid
    ) offset 0) c
  -- With any redaction, a column that only a child has is masked.
  where c.name <> all(clear || "threadline".secrets_of(policy)) and (member = root or "threadline".secrets_of(policy) = '{}');
end $_$;

COMMENT ON FUNCTION threadline.exposed(root oid, policy jsonb, clear text[]) IS '655bb8957ce591e2';

CREATE FUNCTION threadline.facts_of(subject integer) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
begin
  if not exists (select from "threadline".ledger_queue) then
    return null;
  end if;
  return (
    select coalesce(jsonb_object_agg(f.kind || f.id, f.body), '{}') from "threadline".present_facts() f
    where f.table_id = subject or subject is null
  );
end $$;

COMMENT ON FUNCTION threadline.facts_of(subject integer) IS 'd5405591cdcfe296';

CREATE FUNCTION threadline.family(root oid) RETURNS SETOF oid
    LANGUAGE plpgsql STABLE ROWS 2
    AS $$
begin
  return next root;
  return query select "threadline".family(inhrelid) from pg_inherits where inhparent = root;
end $$;

COMMENT ON FUNCTION threadline.family(root oid) IS 'c1d69cb4c90fb67d';

CREATE FUNCTION threadline.faults_of(root oid, policy jsonb, clear text[], previous threadline.tables) RETURNS SETOF text
    LANGUAGE plpgsql
    AS $_$
declare
  columns text[] := array_remove("threadline".column_names(root), '');
  key_columns text[] := coalesce(nullif("threadline".texts(policy -> 'key'), '{}'), "threadline".primary_key(root));
  secrets text[] := "threadline".secrets_of(policy);
  r record;
begin
  return query select 'expected a table, got ' || case c.relkind when 'v' then 'a view'
    when 'm' then 'a materialized view' when 'f' then 'a foreign table' else 'another kind of relation' end
  from pg_class c where c.oid = root and c.relkind not in ('r', 'p')
  union all select 'it is temporary or part of the trail'
  from pg_class c where c.oid = root and (c.relpersistence = 't' or exists (
    select from pg_trigger where tgrelid = root and tgfoid = $q$"threadline".guard$q$::regproc
  ));
  if found then
    return;
  end if;

  for r in select p.key as rule, jsonb_typeof(entry) = 'array' as is_path,
      case jsonb_typeof(entry) when 'array' then entry ->> 0 else entry #>> '{}' end as name
    from jsonb_each(policy - 'requireActor') p, jsonb_array_elements(p.value) entry
  loop
    if r.name <> all(columns) then
      return next format('%s names column "%s", expected one of %s', r.rule, r.name, array_to_string(columns, ', '));
    elsif r.rule not in ('key', 'search') and r.name = any(key_columns) then
      return next format('key column "%s" cannot be in %s. Name another key, or leave the table out with false', r.name, r.rule);
    elsif r.is_path then
      return query select format('%s has a path into column "%s", expected json or jsonb, got %s', r.rule, r.name, atttypid::regtype)
      from pg_attribute where attrelid = root and attname = r.name::name and "threadline".kind_of(atttypid) not in ('json', 'jsonb');
    end if;
  end loop;

  return query select format('key column "%s" is a virtual generated column, whose value no trigger sees', attname)
  from pg_attribute where attrelid = root and attgenerated = 'v' and attname::text = any(key_columns);

  -- A path does not hide a secret that was a whole column.
  return query select format(
    'column "%s" was redacted as "%s". List it in exclude or mask, or in clear to store it', name, was)
  from "threadline".renamed_secrets(previous, root)
  where name <> all(clear) and (name <> all(secrets) or (previous.policy -> 'exclude' ? was or previous.policy -> 'mask' ? was)
    and not (policy -> 'exclude' ? name or policy -> 'mask' ? name));
end $_$;

COMMENT ON FUNCTION threadline.faults_of(root oid, policy jsonb, clear text[], previous threadline.tables) IS 'c409bc317d9c6ea3';

CREATE FUNCTION threadline.file_facts(subject integer, earlier jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $_$
begin
  if earlier is null then
    return;
  end if;
  insert into "threadline".facts select currval($q$"threadline".transaction_ids$q$), f.kind, f.id, earlier ->> (f.kind || f.id), f.body::text
  from "threadline".present_facts() f where (f.table_id = subject or subject is null) and f.body is distinct from earlier -> (f.kind || f.id);
end $_$;

COMMENT ON FUNCTION threadline.file_facts(subject integer, earlier jsonb) IS '90a559788eafe370';

CREATE FUNCTION threadline.fingerprint(t threadline.tables, root oid) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $_$
begin
  return '1590b28b48afb34c ' || encode(sha256(convert_to(concat(t, root, "threadline".table_name(root), "threadline".stamp(), (
    select string_agg(concat(attnum, attname, atttypid, case when atttypid >= 16384 then "threadline".kind_of(atttypid) end), ' ' order by attnum)
    from pg_attribute where attrelid = root and attnum > 0
  ), $q$"threadline".changes$q$::regclass::oid, $q$"threadline".change_ids$q$::regclass::oid, $q$"threadline".former_keys$q$::regclass::oid, $q$"threadline".transactions$q$::regclass::oid, $q$"threadline".transaction_ids$q$::regclass::oid, $q$"threadline".label_sets$q$::regclass::oid), 'UTF8')), 'hex');
end $_$;

COMMENT ON FUNCTION threadline.fingerprint(t threadline.tables, root oid) IS 'e06e816f9c999147';

CREATE FUNCTION threadline.fits(shape text, captured regclass, VARIADIC trail regclass[]) RETURNS boolean
    LANGUAGE plpgsql IMMUTABLE
    AS $_$
begin
  return shape is not distinct from "threadline".shape(captured) and shape is not null
    and trail = array[to_regclass($q$"threadline".changes$q$), to_regclass($q$"threadline".change_ids$q$), to_regclass($q$"threadline".former_keys$q$), to_regclass($q$"threadline".transactions$q$), to_regclass($q$"threadline".transaction_ids$q$), to_regclass($q$"threadline".label_sets$q$)];
end $_$;

COMMENT ON FUNCTION threadline.fits(shape text, captured regclass, VARIADIC trail regclass[]) IS '7b59e244e65c05d3';

CREATE FUNCTION threadline.fitted(root oid, policy jsonb) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
declare
  columns text[] := array_remove("threadline".column_names(root), '');
  key_columns text[];
  rule text;
begin
  if not "threadline".texts(policy -> 'key') <@ columns then
    policy := policy || '{"key": []}';
  end if;
  key_columns := coalesce(coalesce(nullif("threadline".texts(policy -> 'key'), '{}'), "threadline".primary_key(root)), '{}');
  foreach rule in array '{ignore,digest,search}'::text[] loop
    policy := policy || jsonb_build_object(rule, array(
      select name from unnest("threadline".texts(policy -> rule)) name where name = any(columns) and (rule = 'search' or name <> all(key_columns))
    ));
  end loop;
  return policy || '{"exclude": [], "mask": []}';
end $$;

COMMENT ON FUNCTION threadline.fitted(root oid, policy jsonb) IS '32db768730c68b94';

CREATE FUNCTION threadline.function_of(id integer) RETURNS oid
    LANGUAGE plpgsql STABLE
    AS $_$
begin
  return to_regproc($q$"threadline".capture_$q$ || id);
end $_$;

COMMENT ON FUNCTION threadline.function_of(id integer) IS '72912117da7eac05';

CREATE FUNCTION threadline.generate(t threadline.tables, root oid) RETURNS void
    LANGUAGE plpgsql
    AS $_$
declare
  spec jsonb := "threadline".spec_of(t);
  storable text[] := case when spec ? 'secrets' then "threadline".storable_columns(spec, root) end;
  was record := "threadline".row_sql(spec, storable, root, 'old', 'new');
  becomes record := "threadline".row_sql(spec, storable, root, 'new', 'old');
  bulk record := "threadline".row_sql(spec, storable, root, 'inserted', 'inserted');
  fits text := 'false';
begin
  -- A table that this install does not list may have moved on from its spec.
  if "threadline".table_name(root) = t.names[1] and "threadline".texts(t.keys -> 0) <@ "threadline".column_names(root)
    and ("threadline".texts(t.keys -> 0) <@ storable) is not false
  then
    fits := format('(tg_relid = %1$s::oid%2$s) and %3$s.fits(%4$L, %1$L::regclass, %5$s)', root,
      (select format(' or pg_partition_root(tg_relid) is not distinct from %s::oid', root) from pg_class where oid = root and relkind = 'p'),
      $q$"threadline"$q$, "threadline".shape(root),
      concat_ws(', ', format('%L::regclass', $q$"threadline".changes$q$::regclass::oid), format('%L::regclass', $q$"threadline".change_ids$q$::regclass::oid), format('%L::regclass', $q$"threadline".former_keys$q$::regclass::oid), format('%L::regclass', $q$"threadline".transactions$q$::regclass::oid), format('%L::regclass', $q$"threadline".transaction_ids$q$::regclass::oid), format('%L::regclass', $q$"threadline".label_sets$q$::regclass::oid)));
  end if;
  execute format('create or replace function %s.capture_%s() returns trigger language plpgsql security definer %s as %L',
    $q$"threadline"$q$, t.id, case was.settings when 'all' then $q$set search_path = pg_catalog, pg_temp set timezone = 'UTC' set datestyle = 'ISO, YMD'
  set intervalstyle = 'postgres' set extra_float_digits = 1 set bytea_output = 'hex'$q$
      else 'set search_path = pg_catalog, pg_temp' || case was.settings when 'timezone' then ' set timezone = ''UTC''' else '' end end,
    format($template$
-- %2$s
#variable_conflict use_variable
declare
  moment timestamptz;
  old_values json;
  key text;
  first bigint;
  jit text;
begin
  if tg_level = 'ROW' and %4$s then
    %6$s
    if tg_op = 'UPDATE' then
      %8$s
      old_values := %9$s;
      if old_values::text = '{}' then
        if not (%7$s) then
          return null;
        end if;
      end if;
      key := %12$s;
      moment := clock_timestamp();
  if (case when current_setting('threadline.open_14fd1a', true) <> '' then
    current_setting('threadline.open_14fd1a') <> concat((date_part('epoch', date_bin('100 ms', moment, '2000-01-01 00:00+00')) * 10)::bigint, '|', currval($q$"threadline".transaction_ids$q$), '|', current_setting('threadline.context', true))
  end) is not false then
    moment := "threadline".enter();
  end if;
      insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), %1$s, 'u', key, old_values, %13$s);
      if key <> %10$s collate "C" then
        insert into "threadline".former_keys values (currval($q$"threadline".change_ids$q$), moment, %1$s, %10$s);
      end if;
      return null;
    end if;
    moment := clock_timestamp();
  if (case when current_setting('threadline.open_14fd1a', true) <> '' then
    current_setting('threadline.open_14fd1a') <> concat((date_part('epoch', date_bin('100 ms', moment, '2000-01-01 00:00+00')) * 10)::bigint, '|', currval($q$"threadline".transaction_ids$q$), '|', current_setting('threadline.context', true))
  end) is not false then
    moment := "threadline".enter();
  end if;
    if tg_op = 'INSERT' then
      insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), %1$s, 'i', %12$s, null, %13$s);
    else
      insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), %1$s, 'd', %10$s, %11$s, null);
    end if;
    return null;
  elsif tg_level = 'STATEMENT' and tg_op = 'INSERT' then
    -- On any other table, the row trigger has fired.
    if tg_relid <> %5$s::oid or not exists (select from inserted) then
      return null;
    elsif not (%4$s) then
      execute format('select %%s.record_row($1, ''INSERT'', $2, false, null, row(inserted.*)::%%s) from inserted',
        $q$"threadline"$q$, tg_relid::regclass) using %3$s::jsonb, tg_relid;
      return null;
    end if;
    %6$s
    moment := "threadline".enter();
    -- The plan is kept, and one that was made for many rows would be compiled again for each few.
    jit := current_setting('jit');
    key := set_config('jit', 'off', true);
    first := nextval($q$"threadline".change_ids$q$);
    insert into "threadline".changes
    select c.id, least(moment + (c.id - first) / 32 * interval '1 us', greatest(moment, clock_timestamp())),
      (select currval($q$"threadline".transaction_ids$q$)), %1$s, 'i', c.key, null, c.after
    from (select nextval($q$"threadline".change_ids$q$) as id, %14$s as key, %15$s as after from inserted) c;
    key := set_config('jit', jit, true);
    perform "threadline".stay_until(moment, moment + (currval($q$"threadline".change_ids$q$) - first) / 32 * interval '1 us');
    return null;
  end if;
  if tg_op = 'TRUNCATE' then
    perform "threadline".record_truncate(%3$s::jsonb, tg_relid, tg_argv[1] = 'part');
  else
    perform "threadline".record_row(%3$s::jsonb, tg_op, tg_relid, tg_argv[1] = 'part', old, new);
  end if;
  return null;
end$template$, t.id, "threadline".fingerprint(t, root), '$' || 'spec$' || replace(spec::text, '$', chr(92) || 'u0024') || '$' || 'spec$', fits, root, case when t.policy ? 'requireActor' then format('perform %s.require_actor(%L);', $q$"threadline"$q$, t.names[1]) end, was.matters, case when t.policy -> 'ignore' <> '[]' then format('if not (%s) then return null; end if;', was.matters) end, was.changed, was.key, was.whole, becomes.key, becomes.whole, bulk.key, bulk.whole));
  execute format('revoke execute on function %s.capture_%s from public', $q$"threadline"$q$, t.id);
  perform "threadline".hand_over('function', "threadline".function_of(t.id)::regproc::text);
end $_$;

COMMENT ON FUNCTION threadline.generate(t threadline.tables, root oid) IS 'c74922a36433639e';

CREATE FUNCTION threadline.guard() RETURNS trigger
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  work text := current_setting('threadline.maintenance', true);
begin
  -- A sealer need not be the owner.
  if work <> '' and tg_op = 'UPDATE' and tg_table_name in ('ledger_queue', 'checkpoints') then
    return null;
  elsif pg_has_role((select relowner from pg_class where oid = tg_relid), 'usage') and (case work
    when 'UPDATE' then tg_op = 'UPDATE' and tg_table_name in ('tables', 'gaps')
    when 'DELETE' then tg_op = 'DELETE' or tg_op = 'UPDATE' and tg_table_name in ('ledger', 'ledger_parts')
    when 'ERASE' then tg_op in ('UPDATE', 'DELETE')
  end) then
    return null;
  end if;
  raise exception 'The audit trail is append-only: % on %.% is refused', tg_op, tg_table_schema, tg_table_name
    using errcode = 'insufficient_privilege', hint = 'Use purge to remove old changes, and erase to remove values.' || case tg_op
      when 'TRUNCATE' then format(' To clean up between tests, leave schema %I out of the tables that you truncate.', tg_table_schema)
      else '' end;
end $$;

COMMENT ON FUNCTION threadline.guard() IS '650578e485083fa1';

CREATE FUNCTION threadline.hand_over(kind text, name text) RETURNS void
    LANGUAGE plpgsql
    AS $_$
declare
  owner name := (select pg_get_userbyid(proowner) from pg_proc where oid = $q$"threadline".guard$q$::regproc);
begin
  if owner <> current_user then
    execute format('alter %s %s owner to %I', kind, name, owner);
  end if;
end $_$;

COMMENT ON FUNCTION threadline.hand_over(kind text, name text) IS '7e7f93de5b763adf';

CREATE FUNCTION threadline.has_trigger(candidate oid, id integer) RETURNS boolean
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
begin
  return exists (select from "threadline".triggers() g where g.relid = candidate and g.table_id = id and g.kind = 'row');
end $$;

COMMENT ON FUNCTION threadline.has_trigger(candidate oid, id integer) IS 'fe030174290e6d32';

CREATE FUNCTION threadline.home(spec jsonb) RETURNS oid
    LANGUAGE plpgsql STABLE
    AS $$
declare
  id int := spec ->> 'id';
  label text := spec -> 'names' ->> 0;
  root oid := "threadline".table_named(label);
begin
  if "threadline".has_trigger(root, id) then
    return root;
  elsif spec ->> 'policy' is null then
    return null;
  elsif spec ->> 'stamp' = "threadline".stamp() then
    root := spec ->> 'relid';
    return case when "threadline".has_trigger(root, id) then root end;
  end if;
  select min(g.relid) into root from "threadline".triggers() g
  where g.table_id = id and g.kind = 'row' and g.is_root having count(*) = 1;
  return case when split_part("threadline".table_name(root), '.', 1) = split_part(label, '.', 1) then root end;
end $$;

COMMENT ON FUNCTION threadline.home(spec jsonb) IS '8abe66a88ddf24cf';

CREATE FUNCTION threadline.idle_entries(config jsonb) RETURNS SETOF text
    LANGUAGE sql STABLE
    AS $_$
  with wild as materialized (
    select key, value, array(select c.oid from (
  select c.oid, n.nspname::text as schema from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p') and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
    and (n.nspname <> $q$threadline$q$ or n.nspname = 'public')
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
    and not exists (select from pg_depend where classid = 'pg_namespace'::regclass and objid = n.oid and deptype = 'e')
    and not exists (
      select from pg_trigger where tgrelid = c.oid and tgname = 'guard'
        and exists (select from pg_proc where proname = 'capture_truncate' and pronamespace = n.oid)
    )) c where key = '*' or c.schema = "threadline".schema_of(key)) as tables
    from jsonb_each(config) where jsonb_typeof(value) = 'object' and "threadline".is_wildcard(key) offset 0
  )
  select format('"%s" matches no table', key) from wild where tables = '{}'
  union all
  select format('"%s" redacts column "%s", which none of its tables has', key, name) from wild, unnest("threadline".secrets_of(value)) name
  where tables <> '{}' and not exists (select from pg_attribute where attrelid = any(tables) and attname::text = name)
  union all
  select format('"%s" is left out, but there is no such table', key) from jsonb_each(config)
  where value = 'false' and not "threadline".is_wildcard(key) and "threadline".resolve(key) is null
    -- One that was captured and dropped is no misspelling. One that was renamed is captured again under its new name.
    and not coalesce((
      select bool_and(t.stamp <> "threadline".stamp() or not exists (select from pg_class where oid = t.relid))
      from "threadline".tables t, unnest(t.names) known where known = key or right(known, length(key) + 1) = '.' || key
    ), false)
$_$;

COMMENT ON FUNCTION threadline.idle_entries(config jsonb) IS '58efe7faca812379';

CREATE FUNCTION threadline.in_bulk(captured oid, trigger_name name) RETURNS boolean
    LANGUAGE plpgsql IMMUTABLE SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $_$
declare
  query text := current_query();
begin
  -- What auditedPool puts first.
  if starts_with(query, 'select where pg_catalog.set_config(''threadline.context'', $c$') then
    query := substr(query, strpos(query, '$c$, true) is null;') + 19);
  end if;
  query := rtrim(query, e'; \t\r\n');
  if (strpos(query, ';') = 0 and left(query, 1000) ~* '^[[:space:]]*(copy[[:space:]]+[^(]|insert[[:space:]].*(select|[)], *[(]|[)],[[:space:]]+[(]))'
    and pg_trigger_depth() = 0 and current_setting('session_replication_role') <> 'replica' and pg_partition_root(captured) is null
  ) is not true then
    return false;
  end if;
  return (
    select bool_or(tgname = trigger_name and tgenabled in ('A', 'O')) and bool_and(starts_with(tgname, '_threadline_'))
      and (
        -- The statement itself writes this table, and not some function that it calls.
        select has_schema_privilege(relnamespace, 'usage') and lower(relname) = substring(
          lower(left(query, 300)) from '^[[:space:]]*(?:copy|insert[[:space:]]+into)[[:space:]]+(?:[^[:space:](]*[.])?"?([^[:space:](."]+)'
        ) from pg_class where oid = captured
      )
      and not exists (select from pg_rewrite where ev_class = captured)
    -- AFTER INSERT, and AFTER UPDATE for an upsert.
    from pg_trigger where tgrelid = captured and tgtype & 2 = 0 and tgtype & 20 > 0 and not tgisinternal
  ) is true;
end $_$;

COMMENT ON FUNCTION threadline.in_bulk(captured oid, trigger_name name) IS 'da30abdf31bf6c8a';

CREATE FUNCTION threadline.index_if_empty() RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  work text;
begin
  for work in select * from "threadline".search_work('') where not exists (select from "threadline".changes) loop
    execute work;
  end loop;
end $$;

COMMENT ON FUNCTION threadline.index_if_empty() IS '11bde8dc365bbca0';

CREATE FUNCTION threadline.install_all(config jsonb, is_strict boolean) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  plan jsonb := "threadline".plan(config, is_strict);
  warning text;
begin
  foreach warning in array "threadline".texts(plan -> 'warnings') loop
    raise warning '%', warning;
  end loop;
  perform "threadline".apply(plan -> 'work', null);
  perform "threadline".index_if_empty();
end $$;

COMMENT ON FUNCTION threadline.install_all(config jsonb, is_strict boolean) IS '41b1d7c365ea46bb';

CREATE FUNCTION threadline.is_generated(t threadline.tables, root oid) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
declare
  generated oid := "threadline".function_of(t.id);
begin
  return starts_with((select prosrc from pg_proc where oid = generated), e'\n-- ' || "threadline".fingerprint(t, root)) is true;
end $$;

COMMENT ON FUNCTION threadline.is_generated(t threadline.tables, root oid) IS '0d00f27f272cd84d';

CREATE FUNCTION threadline.is_healthy(id integer, root oid) RETURNS boolean
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
begin
  return root is not null and (
    select bool_and(g.mode <> 'off') and bool_or(g.kind = 'truncate')
      and bool_or(g.kind = 'insert' or g.kind = 'row' and g.relid = root and (
        select tgtype & 4 > 0 from pg_trigger where tgrelid = root and tgname = g.name::name
      ))
    from "threadline".family(root) member, lateral (select * from "threadline".triggers() where relid = member offset 0) g
    where g.table_id = id
  ) is true;
end $$;

COMMENT ON FUNCTION threadline.is_healthy(id integer, root oid) IS '2ad9e167d23cfd70';

CREATE FUNCTION threadline.is_of_this_release(id integer) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
declare
  generated oid := "threadline".function_of(id);
begin
  return starts_with((select prosrc from pg_proc where oid = generated), e'\n-- 1590b28b48afb34c') is true;
end $$;

COMMENT ON FUNCTION threadline.is_of_this_release(id integer) IS '802fe023a42df5ce';

CREATE FUNCTION threadline.is_wildcard(name text) RETURNS boolean
    LANGUAGE sql STABLE
    AS $$
  select right('.' || name, 2) = '.*' and "threadline".resolve(name) is null
$$;

COMMENT ON FUNCTION threadline.is_wildcard(name text) IS '3811e8849a828084';

CREATE FUNCTION threadline.key_columns(spec jsonb, root oid) RETURNS text[]
    LANGUAGE plpgsql STABLE
    AS $$
declare
  installed text[] := "threadline".texts(spec -> 'keys' -> 0);
  numbered boolean := spec ->> 'stamp' = "threadline".stamp();
  renamed text[];
  name text;
begin
  if installed <@ "threadline".column_names(root) then
    return installed;
  end if;
  if numbered and root = (spec ->> 'relid')::oid then
    foreach name in array installed loop
      renamed := renamed || coalesce("threadline".column_name(root, (spec -> 'columns' ->> name)::int), '');
    end loop;
    return case when '' <> all(renamed) then renamed end;
  end if;
  -- After a restore or a swap there are no numbers to go by. A primary key of the same size, with no column that was
  -- known as something else, is taken for the same one.
  renamed := "threadline".primary_key(root);
  return case when spec -> 'policy' -> 'key' = '[]' and cardinality(renamed) = cardinality(installed)
    and not ((spec -> 'columns') - installed) ?| renamed then renamed end;
end $$;

COMMENT ON FUNCTION threadline.key_columns(spec jsonb, root oid) IS '9a28b295bea0efe0';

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

COMMENT ON FUNCTION threadline.key_of(doc json, columns text[]) IS 'cc99e852081d13b6';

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

COMMENT ON FUNCTION threadline.key_part(value text, type text) IS '0eccb722dc76582a';

CREATE FUNCTION threadline.kind_of(type oid) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
declare
  t record;
  inner_kinds text[];
begin
  type := "threadline".base_type(type);
  if type in ('json'::regtype, 'jsonb'::regtype) then
    return type::regtype::text;
  end if;
  select typname, typtype, typelem, typrelid, typsubscript = 'array_subscript_handler'::regproc as is_array into t
  from pg_type where oid = type;
  if t.is_array or t.typtype = 'c' then
    inner_kinds := array(
      select "threadline".kind_of(t.typelem) where t.is_array
      union all select "threadline".kind_of(atttypid) from pg_attribute where attrelid = t.typrelid and attnum > 0 and not attisdropped
    );
    return case when 'cast' = any(inner_kinds) then 'cast'
      when t.is_array and inner_kinds <@ '{plain,text}' then 'array' else 'nested' end;
  elsif type < 16384 then
    return 'plain';
  elsif exists (select from pg_cast where castsource = type and casttarget = 'json'::regtype and castmethod = 'f') then
    return case t.typname when 'hstore' then 'nested' else 'cast' end;
  end if;
  return 'text';
end $$;

COMMENT ON FUNCTION threadline.kind_of(type oid) IS 'c69a393eab1c5672';

CREATE FUNCTION threadline.know_if_empty(table_id integer, root oid) RETURNS void
    LANGUAGE plpgsql
    SET row_security TO 'off'
    AS $$
declare
  empty boolean;
  moment timestamptz := clock_timestamp();
begin
  -- An older snapshot would miss rows, and a foreign table is not locked.
  if current_setting('transaction_isolation') <> 'read committed'
    or exists (select from "threadline".family(root) member join pg_class c on c.oid = member where c.relkind = 'f')
  then
    return;
  end if;
  execute format('select not exists (select from %s)', root::regclass) into empty;
  insert into "threadline".known_tables (table_id, since, at, relies_from, last_purge) select table_id, moment, moment, moment, 0 where empty;
exception when insufficient_privilege then
  return;
end $$;

COMMENT ON FUNCTION threadline.know_if_empty(table_id integer, root oid) IS '88788fc298b51fe9';

CREATE FUNCTION threadline.label(value text) RETURNS bigint
    LANGUAGE sql STABLE
    AS $$
  select ('x' || left(encode(sha256(convert_to(value, 'UTF8')), 'hex'), 16))::bit(64)::bigint
$$;

COMMENT ON FUNCTION threadline.label(value text) IS '139aa27b1b8782cf';

CREATE FUNCTION threadline.labels_until() RETURNS timestamp with time zone
    LANGUAGE plpgsql IMMUTABLE
    AS $$
begin
  return (select max(at) + '1 day' from "threadline".migrations where version <= 6 having max(at) > min(at));
end $$;

COMMENT ON FUNCTION threadline.labels_until() IS '5768d35bfb59f429';

CREATE FUNCTION threadline.lapsed_policy(root oid) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
declare
  label text := "threadline".table_name(root);
begin
  return (
    select jsonb_build_object('exclude', '[]'::jsonb, 'mask', array(
      select case jsonb_typeof(entry) when 'array' then jsonb_set(entry, '{0}', name) else name end
      from "threadline".column_fates(t, root) fates, jsonb_array_elements((l.policy -> 'exclude') || (l.policy -> 'mask')) entry,
        to_jsonb(coalesce(fates ->> "threadline".column_of(entry), "threadline".column_of(entry))) name
    )) from "threadline".lapsed_policies l join "threadline".tables t on t.id = l.table_id
    where t.policy is null and (t.names[1] = label or t.relid = root and t.stamp = "threadline".stamp()) order by l.at desc limit 1
  );
end $$;

COMMENT ON FUNCTION threadline.lapsed_policy(root oid) IS 'c727d943110f2e6c';

CREATE FUNCTION threadline.last_transaction_id() RETURNS bigint
    LANGUAGE sql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
  select case when is_called then last_value else last_value - 1 end from "threadline".transaction_ids
$$;

COMMENT ON FUNCTION threadline.last_transaction_id() IS '209400bb3c62b211';

CREATE FUNCTION threadline.lineage(member oid) RETURNS oid[]
    LANGUAGE plpgsql STABLE
    AS $$
begin
  if pg_partition_root(member) is not null then
    return array(select relid::oid from pg_partition_ancestors(member));
  end if;
  return member || array(select unnest("threadline".lineage(inhparent)) from pg_inherits where inhrelid = member);
end $$;

COMMENT ON FUNCTION threadline.lineage(member oid) IS '3e1bd94890585226';

CREATE FUNCTION threadline.live_table(table_id integer) RETURNS json
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $$
declare
  t "threadline".tables := (select r from "threadline".tables r where r.id = table_id and r.policy is not null);
  root oid := "threadline".home(to_jsonb(t));
  spec jsonb;
  storable text[];
  key_names text[];
begin
  if t.id is null or root is null then
    return null;
  end if;
  execute format('lock table %s in access share mode', root::regclass);
  spec := "threadline".spec_of(t);
  storable := case when spec ? 'secrets' then "threadline".storable_columns(spec, root) end;
  key_names := "threadline".key_columns(spec, root);
  key_names := case when (key_names <@ storable) is not false then key_names end;
  return (
    select json_build_object(
      'id', t.id, 'name', "threadline".table_name(root), 'sql', root::regclass::text, 'healthy', "threadline".is_healthy(t.id, root), 'policy', t.policy,
      'keyColumns', coalesce(key_names, '{}'), 'doc', r.whole, 'key', r.key,
      'fates', "threadline".column_fates(t, root), 'isVeiled', row_security_active(root),
      'hasTriggers', exists (
        select from "threadline".family(root) member join pg_trigger on tgrelid = member where not tgisinternal and not starts_with(tgname, '_threadline_')
      ),
      'inherited', exists (select from pg_inherits join pg_class c on c.oid = inhrelid where inhparent = root and not c.relispartition),
      'columns', (
        select json_agg(json_build_object(
          'name', attname, 'type', format_type(c.type, -1), 'generated', attgenerated <> '', 'rule', c.rule
        ) order by attnum)
        from pg_attribute left join "threadline".column_sql(t.policy, storable, root, 'a', 'b') c on c.name = attname::text
        where attrelid = root and attnum > 0 and not attisdropped
      )
    ) from "threadline".row_sql(jsonb_set(spec, '{keys}', jsonb_build_array(coalesce(key_names, '{}'))), storable, root, 'inserted', 'inserted') r
  );
end $$;

COMMENT ON FUNCTION threadline.live_table(table_id integer) IS 'aabdd3f50f5508ed';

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

COMMENT ON FUNCTION threadline.log(action text, reason text, meta jsonb) IS '4bc416dfe4d246a0';

CREATE FUNCTION threadline.next_entry(t threadline.tables, root oid, policy jsonb) RETURNS threadline.tables
    LANGUAGE plpgsql STABLE
    AS $$
declare
  label text := "threadline".table_name(root);
  key text[] := coalesce(coalesce(nullif("threadline".texts(policy -> 'key'), '{}'), "threadline".primary_key(root)), '{}');
begin
  t.names := label || array_remove(t.names, label);
  t.keys := case when t.keys -> 0 = to_jsonb(key) then t.keys else jsonb_build_array(key) || coalesce(t.keys, '[]') end;
  select jsonb_object_agg(attname, attnum),
    array_agg(format_type(atttypid, atttypmod) order by array_position(key, attname::text collate "default")) filter (where attname::text = any(key))
  into t.columns, t.key_types from pg_attribute where attrelid = root and attnum > 0 and not attisdropped;
  t.key_types := coalesce(t.key_types, '{}');
  t.policy := policy;
  t.relid := root;
  t.stamp := "threadline".stamp();
  return t;
end $$;

COMMENT ON FUNCTION threadline.next_entry(t threadline.tables, root oid, policy jsonb) IS 'fec029da4eaf5654';

CREATE FUNCTION threadline.orphans_named(label text) RETURNS SETOF threadline.tables
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return query select * from "threadline".tables t where t.names[1] = label and "threadline".home(to_jsonb(t)) is null order by t.id desc;
end $$;

COMMENT ON FUNCTION threadline.orphans_named(label text) IS '2fbee4a20efee0cd';

CREATE FUNCTION threadline.owner_of(spec jsonb, written oid, is_part boolean) RETURNS oid
    LANGUAGE plpgsql STABLE
    AS $$
declare
  label text := spec -> 'names' ->> 0;
  installed oid := case when spec ->> 'stamp' = "threadline".stamp() then (spec ->> 'relid')::oid end;
  root oid := pg_partition_root(written);
  lineage oid[];
begin
  if "threadline".table_name(written) = label then
    return written;
  elsif root = installed and "threadline".table_name(root) = label then
    return root;
  end if;
  lineage := "threadline".lineage(written);
  root := "threadline".home(spec);
  if root = any(lineage) then
    return root;
  end if;
  -- The rest is for a snapshot that is older than the install, and so shows none of its triggers.
  if is_part and not exists (select from "threadline".triggers() g where g.relid = written) then
    return coalesce(root, installed);
  end if;
  return (
    select member from unnest(lineage) member where root is null and (member = installed or "threadline".table_name(member) = label)
    limit 1
  );
end $$;

COMMENT ON FUNCTION threadline.owner_of(spec jsonb, written oid, is_part boolean) IS '7c5f89c0ab6c7ecf';

CREATE FUNCTION threadline.plain_json(r anyelement) RETURNS json
    LANGUAGE plpgsql STABLE STRICT
    AS $$
declare
  doc json;
begin
  -- Nothing is written in this block, so it uses up no subtransaction id.
  doc := to_json(r);
  return case when record_image_eq(json_populate_record(r, doc), r) and doc -> '' is null then doc end;
exception when others then
  return null;
end $$;

COMMENT ON FUNCTION threadline.plain_json(r anyelement) IS '373caeb9c45ec34a';

CREATE FUNCTION threadline.plan(config jsonb, is_strict boolean) RETURNS jsonb
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  wanted record;
  seen record;
  label text;
  faults text[];
  concerns text[];
  refusals text[] := '{}';
  warnings text[] := array(select * from "threadline".idle_entries(config));
  work jsonb[] := array(select jsonb_build_array(name, null) from "threadline".dropped(config) name);
  roots oid[] := '{}';
  left_out oid[] := '{}';
  -- Entries with a trigger on a former partition, or with a dropped table of their name.
  untidy int[] := array(
    select table_id from "threadline".strays()
    union select unnest(array_agg(id)) from "threadline".tables where policy is not null group by names[1] having count(*) > 1
  );
begin
  for wanted in select *, "threadline".table_name(root) as full_name from "threadline".expand(config) order by name collate "C" loop
    label := coalesce(wanted.full_name, wanted.name);
    faults := '{}';
    if wanted.policy = 'null' then
      work := work || jsonb_build_array(wanted.name, null);
    elsif wanted.root = any(roots || left_out) then
      faults := '{it is listed twice}';
    elsif wanted.policy = 'false' then
      left_out := left_out || array_remove(array[wanted.root], null);
      if wanted.root is null then
        work := work || array(
          select jsonb_build_array(names[1], null) from "threadline".tables t
          where policy is not null and right('.' || names[1], length(label) + 1) = '.' || label and "threadline".home(to_jsonb(t)) is null
        );
      elsif ("threadline".entry_of(wanted.root)).id is not null or exists (select from "threadline".orphans_named(label) where policy is not null) then
        work := work || jsonb_build_array(label, null);
      end if;
    elsif wanted.root is null then
      faults := array['there is no such table. Check its spelling and schema, and run migrations first. If it was dropped, remove it from the config'];
    else
      roots := roots || wanted.root;
      seen := "threadline".review(wanted.root, wanted.policy, wanted.clear, untidy);
      faults := seen.faults;
      if seen.is_due then
        work := work || jsonb_build_array(wanted.name, wanted.policy, wanted.clear);
        faults := faults || array(
          select 'it has no primary key. Name the columns that identify a row with "key"' from pg_class
          where oid = wanted.root and relkind in ('r', 'p') and not wanted.is_matched and wanted.policy -> 'key' = '[]' and "threadline".primary_key(oid) is null
          union all select format('it belongs to the role %s. Install as that, or leave the table out with false', relowner::regrole) from pg_class
          where oid = wanted.root and not wanted.is_listed and not pg_has_role(relowner, 'usage')
        );
      end if;
      if wanted.is_listed and wanted.clear <> '{}' then
        warnings := warnings || array(
          select format('In "%s", clear names column "%s", which %s', label, name, case when is_redacted then 'a wildcard redacts all the same' else 'it does not have' end)
          from unnest(wanted.clear) name, lateral (select (wanted.policy -> 'exclude' ? name or wanted.policy -> 'mask' ? name)) r(is_redacted)
          where is_redacted or not exists (select from "threadline".family(wanted.root) member where name = any("threadline".column_names(member)))
        );
      end if;
      concerns := array(select * from "threadline".concerns(wanted.root, seen.previous, wanted.policy, wanted.clear));
      if is_strict then
        faults := faults || concerns;
      else
        warnings := warnings || array(select format('In "%s", %s', label, concern) from unnest(concerns) concern);
      end if;
    end if;
    if faults <> '{}' then
      refusals := refusals || array(select format('Cannot capture "%s": %s', label, fault) from unnest(faults) fault);
    end if;
  end loop;

  refusals := refusals || array(
    select format('Cannot %s "%s": it is captured as part of "%s". List only that',
      case when part = any(roots) then 'capture' else 'leave out' end, "threadline".table_name(part), "threadline".table_name(parent))
    from (select distinct inhrelid from pg_inherits where inhrelid = any(roots || left_out)) i(part), unnest("threadline".lineage(part)) parent
    where parent <> part and parent <> all(left_out) and (parent = any(roots) or ("threadline".entry_of(parent)).id is not null)
  );
  if refusals <> '{}' then
    raise exception using message = array_to_string(refusals, chr(10)), errcode = 'TL001';
  end if;

  -- Capture ends first, so that a part can take over from its parent.
  return jsonb_build_object('warnings', warnings, 'work', array(select item from unnest(work) item order by item -> 1 <> 'null') || array(
    select jsonb_build_array("threadline".table_name(root), true) from (
      select id, "threadline".home(to_jsonb(t)) as root from "threadline".tables t
      where policy is not null and not (relid = any(roots) and stamp = "threadline".stamp()) and not "threadline".is_of_this_release(id) offset 0
    ) unlisted where root <> all(roots || left_out) and "threadline".is_healthy(id, root)
  ));
end $$;

COMMENT ON FUNCTION threadline.plan(config jsonb, is_strict boolean) IS '34c99e4b0de8e104';

CREATE FUNCTION threadline.present_facts() RETURNS TABLE(kind text, id integer, table_id integer, body jsonb)
    LANGUAGE sql STABLE
    AS $$
  select 'table', id, id, jsonb_build_object('names', names, 'keys', keys, 'keyTypes', key_types, 'policy', policy) from "threadline".tables
  union all
  select 'gap', id, table_id, jsonb_build_object('table', table_id, 'since', coalesce(to_char(since at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), since::text), 'until', coalesce(to_char(until at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), until::text)) from "threadline".gaps
  union all
  select 'purge', id, 0, jsonb_build_object('before', coalesce(to_char(before at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), before::text)) from "threadline".purges
  union all
  select 'known', id, table_id, jsonb_build_object('table', table_id, 'since', coalesce(to_char(since at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), since::text), 'at', coalesce(to_char(at at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), at::text),
    'reliesFrom', coalesce(to_char(relies_from at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), relies_from::text), 'lastPurge', last_purge) from "threadline".known_tables
$$;

COMMENT ON FUNCTION threadline.present_facts() IS '5b785610ac98116e';

CREATE FUNCTION threadline.primary_key(relid oid) RETURNS text[]
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return (
    select array_agg("threadline".column_name(relid, k.number) order by k.position)
    from pg_constraint, unnest(conkey) with ordinality k(number, position) where conrelid = relid and contype = 'p'
  );
end $$;

COMMENT ON FUNCTION threadline.primary_key(relid oid) IS '9df8b24db0d218ac';

CREATE FUNCTION threadline.quick_label(value text) RETURNS bigint
    LANGUAGE sql STABLE
    AS $$
  select hashtextextended(encode(convert_to(value, 'UTF8'), 'escape') collate "C", 0)
$$;

COMMENT ON FUNCTION threadline.quick_label(value text) IS '139aa27b1b8782cf';

CREATE FUNCTION threadline.quoted(name text) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $$
  select '"' || replace(name, '"', '""') || '"'
$$;

COMMENT ON FUNCTION threadline.quoted(name text) IS '021d9e4ad5c2a222';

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
  perform "threadline".require_trail();
  perform "threadline".enter();
end $$;

COMMENT ON FUNCTION threadline.record_action() IS '465f0011a57fb73d';

CREATE FUNCTION threadline.record_row(spec jsonb, op text, written oid, is_part boolean, old_r anyelement, new_r anyelement) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $_$
declare
  policy jsonb := spec -> 'policy';
  root oid;
  storable text[];
  old_row json;
  new_row json;
  old_values json;
  matters boolean;
  careful boolean;
  key_columns text[];
  old_key text;
  new_key text;
  moment timestamptz;
begin
  perform "threadline".require_trail();
  root := "threadline".owner_of(spec, written, is_part);
  if root is null then
    return;
  elsif policy ? 'requireActor' then
    perform "threadline".require_actor("threadline".table_name(root));
  end if;
  -- It compares stored bytes, so it needs no equality operator.
  if op = 'UPDATE' and record_image_eq(old_r, new_r) then
    return;
  end if;

  storable := case when spec ? 'secrets' then "threadline".storable_columns(spec, root) end;
  careful := policy ? 'digest' or storable is not null and (
    policy @? 'strict $.mask[*] ? (@.type() == "array")' or policy @? 'strict $.exclude[*] ? (@.type() == "array")'
    or greatest(pg_column_size(old_r), pg_column_size(new_r)) > 8000
  );
  if not careful and current_setting('server_version_num')::int >= 180000 then
    careful := exists (select from pg_attribute where attrelid = written and attgenerated = 'v');
  end if;
  if not careful then
    old_row := "threadline".plain_json(old_r);
    new_row := "threadline".plain_json(new_r);
    careful := op <> 'INSERT' and old_row is null or op <> 'DELETE' and new_row is null;
  end if;

  if careful then
    execute (
      select format('select case when $3 <> ''INSERT'' then %s end, case when $3 <> ''DELETE'' then %s end,
        case when $3 = ''UPDATE'' then %s end, $3 <> ''UPDATE'' or %s', was.whole, becomes.whole, was.changed, was.matters)
      from "threadline".row_sql(spec, storable, written, '($1)', '($2)') was, "threadline".row_sql(spec, storable, written, '($2)', '($1)') becomes
    ) into old_row, new_row, old_values, matters using old_r, new_r, op;
  else
    if op = 'UPDATE' then
      select json_object_agg(name, was), bool_or(not policy -> 'ignore' ? name) is true into old_values, matters
      from rows from (json_each(old_row), json_each(new_row)) c(name, was, same_name, becomes)
      where was::text <> becomes::text;
    end if;
    if storable is not null then
      old_row := "threadline".redact(old_row, storable, policy -> 'exclude');
      new_row := "threadline".redact(new_row, storable, policy -> 'exclude');
      old_values := "threadline".redact(old_values, storable, policy -> 'exclude');
    end if;
  end if;
  if not matters then
    return;
  end if;

  key_columns := "threadline".texts(spec -> 'keys' -> 0);
  for i in 1..cardinality(key_columns) loop
    if coalesce(new_row, old_row) -> key_columns[i] is null then
      key_columns := "threadline".key_columns(spec, root);
      exit;
    end if;
  end loop;
  if not key_columns <@ storable then
    key_columns := null;
  end if;
  new_key := case when new_row is not null then coalesce("threadline".key_of(new_row, key_columns), chr(1)) end;
  old_key := case when old_row is not null then coalesce("threadline".key_of(old_row, key_columns), chr(1)) end;

  moment := clock_timestamp();
  if (case when current_setting('threadline.open_14fd1a', true) <> '' then
    current_setting('threadline.open_14fd1a') <> concat((date_part('epoch', date_bin('100 ms', moment, '2000-01-01 00:00+00')) * 10)::bigint, '|', currval($q$"threadline".transaction_ids$q$), '|', current_setting('threadline.context', true))
  end) is not false then
    moment := "threadline".enter();
  end if;
  insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), (spec ->> 'id')::int, lower(left(op, 1))::"char", coalesce(new_key, old_key), coalesce(old_values, old_row), new_row);
  if old_key <> new_key then
    insert into "threadline".former_keys values (currval($q$"threadline".change_ids$q$), moment, (spec ->> 'id')::int, old_key);
  end if;
end $_$;

COMMENT ON FUNCTION threadline.record_row(spec jsonb, op text, written oid, is_part boolean, old_r anyelement, new_r anyelement) IS 'b78946ba6c88d2f0';

CREATE FUNCTION threadline.record_truncate(spec jsonb, written oid, is_part boolean) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET "TimeZone" TO 'UTC'
    SET "DateStyle" TO 'ISO, YMD'
    SET "IntervalStyle" TO 'postgres'
    SET extra_float_digits TO '1'
    SET bytea_output TO 'hex'
    AS $_$
declare
  captured int := spec ->> 'id';
  emptied text := concat(captured, ' ', statement_timestamp(), ' ');
  root oid;
  whole boolean;
  moment timestamptz;
begin
  perform "threadline".require_trail();
  root := "threadline".owner_of(spec, written, is_part);
  if root is null then
    return;
  elsif spec -> 'policy' ? 'requireActor' then
    perform "threadline".require_actor("threadline".table_name(root));
  end if;
  -- Truncating a partitioned table fires for it first, then for each partition.
  if root <> written and starts_with(current_setting('threadline.emptied_14fd1a', true), emptied) then
    if exists (
      select from "threadline".changes
      where table_id = captured and key = chr(1) and id = currval($q$"threadline".change_ids$q$) and op = 't'
    ) then
      return;
    end if;
  end if;
  whole := root = written and (
    exists (select from pg_partitioned_table where partrelid = root) or not exists (select from pg_inherits where inhparent = root)
  );
  moment := "threadline".enter();
  insert into "threadline".changes values (
    nextval($q$"threadline".change_ids$q$), moment, currval($q$"threadline".transaction_ids$q$), captured, 't', chr(1) || case when whole then '' else array_to_string((pg_identify_object_as_address('pg_class'::regclass, written, 0)).object_names, '.') end, null, null);
  if whole then
    perform set_config('threadline.emptied_14fd1a', emptied, true);
  end if;
end $_$;

COMMENT ON FUNCTION threadline.record_truncate(spec jsonb, written oid, is_part boolean) IS '1986f7985e92d4a9';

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

COMMENT ON FUNCTION threadline.redact(doc json, clear text[], excluded jsonb) IS '70c5946f845e77f5';

CREATE FUNCTION threadline.redact_path(doc jsonb, path text[], keeps_key boolean) RETURNS jsonb
    LANGUAGE plpgsql IMMUTABLE
    AS $$
begin
  if jsonb_typeof(doc) = 'array' then
    return (
      select coalesce(jsonb_agg("threadline".redact_path(item, path, keeps_key) order by position), '[]')
      from jsonb_array_elements(doc) with ordinality e(item, position)
    );
  elsif jsonb_typeof(doc) <> 'object' or not doc ? path[1] then
    return doc;
  elsif cardinality(path) > 1 then
    return jsonb_set(doc, path[1:1], "threadline".redact_path(doc -> path[1], path[2:], keeps_key));
  end if;
  return case when keeps_key then jsonb_set(doc, path, '"[REDACTED]"') else doc - path[1] end;
end $$;

COMMENT ON FUNCTION threadline.redact_path(doc jsonb, path text[], keeps_key boolean) IS '1afdd29ac7e4ed45';

CREATE FUNCTION threadline.redact_paths(value anyelement, excluded jsonb, masked jsonb) RETURNS jsonb
    LANGUAGE plpgsql STABLE STRICT
    AS $$
declare
  doc jsonb;
begin
  doc := to_jsonb(value);
  for i in 0..jsonb_array_length(masked || excluded) - 1 loop
    doc := "threadline".redact_path(doc, ("threadline".texts((masked || excluded) -> i))[2:], i < jsonb_array_length(masked));
  end loop;
  return doc;
exception when others then
  return '"[REDACTED]"';
end $$;

COMMENT ON FUNCTION threadline.redact_paths(value anyelement, excluded jsonb, masked jsonb) IS '878c20835bfe21cd';

CREATE FUNCTION threadline.refresh_table(root oid) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  t "threadline".tables := "threadline".entry_of(root);
begin
  if t.id is not null then
    perform "threadline".generate(t, root);
    perform "threadline".set_triggers(t, root, false);
  end if;
end $$;

COMMENT ON FUNCTION threadline.refresh_table(root oid) IS 'ccdf3847f3289654';

CREATE FUNCTION threadline.refuse(name text, reason text) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  raise exception 'Cannot capture "%": %', name, reason using errcode = 'TL001';
end $$;

COMMENT ON FUNCTION threadline.refuse(name text, reason text) IS '547b0bbab9f83ca9';

CREATE FUNCTION threadline.registry() RETURNS SETOF threadline.tables
    LANGUAGE sql STABLE
    AS $$
  select * from "threadline".tables
  union all select * from "threadline".unregistered() where not exists (select from "threadline".migrations)
$$;

COMMENT ON FUNCTION threadline.registry() IS '6560b96ec40d31f5';

CREATE FUNCTION threadline.renamed_secrets(t threadline.tables, root oid) RETURNS TABLE(was text, name text)
    LANGUAGE plpgsql STABLE
    AS $$
begin
  if "threadline".secrets_of(t.policy) = '{}' then
    return;
  end if;
  return query
  with live as (
    select *, rank() over (partition by had is null order by number) as rank_now, rank() over (partition by had is null order by had) as rank_then
    from (select c.name, c.number, (t.columns ->> c.name)::int as had from "threadline".columns_of(root) c) c
  )
  select secret ->> 0, c.name from jsonb_array_elements("threadline".spec_of(t) -> 'secrets') secret
    left join live own on own.name = secret ->> 0, live c
  where c.name <> secret ->> 0 and case
    when t.stamp = "threadline".stamp() then t.relid = root and c.number = (secret ->> 1)::int
    when not "threadline".has_trigger(root, t.id) then false
    when own.name is null then c.number = (secret ->> 2)::int and (c.had is null or c.had < (secret ->> 1)::int)
    -- It may also have made way for a new column of its name.
    else c.had is not null and c.rank_now = own.rank_then or c.had is null and c.number = (secret ->> 2)::int and c.number < own.number
  end;
end $$;

COMMENT ON FUNCTION threadline.renamed_secrets(t threadline.tables, root oid) IS '92e0260241e522c4';

CREATE FUNCTION threadline.repair(made text[], lost text[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET lock_timeout TO '2s'
    AS $_$
declare
  r record;
  facts jsonb;
begin
  perform "threadline".hand_over('table', oid::regclass::text) from pg_class
  where relname = any(made::name[]) and relnamespace = $q$"threadline"$q$::regnamespace and relkind in ('r', 'S');
  perform "threadline".hand_over('function', oid::regprocedure::text) from pg_proc
  where proname = any(made::name[]) and pronamespace = $q$"threadline"$q$::regnamespace;

  for r in select name, relid from "threadline".unguarded() loop
    execute format('create or replace trigger guard before update or delete or truncate on %1$s execute function %2$s.guard();
      alter table %1$s enable always trigger guard', r.relid::regclass, $q$"threadline"$q$);
    if r.name <> all(made) then
      lost := lost || ('the guard of ' || r.name);
    end if;
  end loop;

  -- Whoever could read the changes can read a new table too.
  for r in select c.oid, a.grantee from pg_class c, pg_class changes, aclexplode(changes.relacl) a
    where changes.oid = $q$"threadline".changes$q$::regclass and a.privilege_type = 'SELECT'
      and c.relname = any(made::name[]) and c.relnamespace = changes.relnamespace and c.relkind = 'r'
  loop
    execute format('grant select on %s to %s', r.oid::regclass, case r.grantee when 0 then 'public' else r.grantee::regrole::text end);
  end loop;

  -- Any row of "label_sets" leads to a transaction that its actor's label finds, unless the hash has changed.
  if exists (
    select from (select * from "threadline".label_sets limit 1) l join "threadline".transactions t on t.id = l.transaction_id
    where not exists (
      select from "threadline".label_sets
      where a = ("threadline".quick_label(concat('actor:', t.actor_type, ':', t.actor_id)) & -68719476736) | (l.a & 68719476735) and transaction_id = t.id
    )
  ) then
    lost := lost || 'label_sets'::text;
  end if;

  if lost = '{}' and exists (select from "threadline".migrations) then
    return;
  end if;
  facts := "threadline".facts_of(null);
  insert into "threadline".tables overriding system value select * from "threadline".unregistered();
  insert into "threadline".tables overriding system value
  select distinct on (g.table_id) t.* from "threadline".triggers() g, "threadline".entry_from_trigger(g.relid, g.args) t
  where g.kind = 'row' and g.is_root and g.table_id not in (select id from "threadline".tables)
    and (select tgfoid from pg_trigger where tgrelid = g.relid and tgname = g.name::name) = $q$"threadline".capture$q$::regproc
  order by g.table_id, g.relid;

  -- No id may be given out twice. A sequence that is ahead stays where it is, for it may be in use.
  perform setval(ids, last) from (values
    (pg_get_serial_sequence($q$"threadline".tables$q$, 'id')::regclass,
      greatest((select max(id) from "threadline".tables), (select max(table_id) from "threadline".changes), (select max(table_id) from "threadline".gaps))),
    ($q$"threadline".baseline_ids$q$::regclass, case when 'baseline_ids' = any(made) then (select max(id) from "threadline".baselines) end),
    ($q$"threadline".change_ids$q$::regclass, case when 'change_ids' = any(made) then (select max(id) from "threadline".changes) end),
    ($q$"threadline".transaction_ids$q$::regclass, case when 'transaction_ids' = any(made) then
      greatest((select max(id) from "threadline".transactions), (select max(transaction_id) from "threadline".changes)) end)
  ) v(ids, last) where last > coalesce(pg_sequence_last_value(ids), 0);

  if lost && '{labels,label_sets}' then
    perform count("threadline".add_labels(t.id, slots.slot, jsonb_build_object(
      'actor', jsonb_build_object('type', t.actor_type, 'id', t.actor_id), 'requestId', t.request_id,
      'correlationId', t.correlation_id, 'meta', t.meta, 'action', jsonb_build_object('name', t.action)
    ))) from "threadline".transactions t, lateral (
      select date_bin('100 ms', t.at, '2000-01-01 00:00+00') union select date_bin('100 ms', c.at, '2000-01-01 00:00+00') from "threadline".changes c where c.transaction_id = t.id
    ) slots(slot);
  end if;
  if lost && '{tables,gaps,changes,former_keys,purges,baselines}' then
    insert into "threadline".gaps (table_id, since, until) select id, '-infinity', clock_timestamp() from "threadline".tables;
  end if;
  if lost <> '{}' then
    perform "threadline".log('threadline.trail.repaired', 'lost ' || array_to_string(lost, ', '), '{}');
    perform "threadline".file_facts(null, facts);
  end if;
end $_$;

COMMENT ON FUNCTION threadline.repair(made text[], lost text[]) IS '756db327fb88cc06';

CREATE FUNCTION threadline.require_actor(label text) RETURNS void
    LANGUAGE plpgsql STABLE
    AS $$
declare
  actor jsonb := nullif(current_setting('threadline.context', true), '')::jsonb -> 'actor';
begin
  if (actor ->> 'type' = 'anonymous' or actor ->> 'type' <> '' and actor ->> 'id' <> '') is not true then
    raise exception 'Table "%" requires an actor, and this write has none. Write through auditedPool in a request or withContext, or through trail.transaction, or set threadline.context in the transaction.', label
      using errcode = 'TL003';
  end if;
end $$;

COMMENT ON FUNCTION threadline.require_actor(label text) IS '417b12d743eae702';

CREATE FUNCTION threadline.require_trail() RETURNS void
    LANGUAGE plpgsql STABLE
    AS $_$
begin
  if num_nulls(to_regclass($q$"threadline".changes$q$), to_regclass($q$"threadline".change_ids$q$), to_regclass($q$"threadline".former_keys$q$), to_regclass($q$"threadline".transactions$q$), to_regclass($q$"threadline".transaction_ids$q$), to_regclass($q$"threadline".label_sets$q$)) > 0 then
    raise exception 'The audit trail in schema "%" has lost tables, so this write cannot be recorded. Run trail.install() or "threadline install" to repair it.', $q$threadline$q$
      using errcode = 'undefined_table', hint = 'Keep your schema tool away from that schema.';
  end if;
end $_$;

COMMENT ON FUNCTION threadline.require_trail() IS '84c70306cec30829';

CREATE FUNCTION threadline.resolve(name text) RETURNS oid
    LANGUAGE plpgsql STABLE
    AS $$
declare
  names name[] := "threadline".candidates(name);
  relid oid := case when strpos(name, '.') > 0 then "threadline".table_named(name) end;
begin
  if relid is null then
    select c.oid into relid from pg_class c
    where c.relname = any(names) and c.relkind not in ('i', 'I') and (
      name = c.relname::text and pg_table_is_visible(c.oid)
      or name = (select nspname from pg_namespace where oid = c.relnamespace) || '.' || c.relname
    ) limit 1;
  end if;
  return coalesce(relid, to_regclass(name));
exception when invalid_name or syntax_error or feature_not_supported or insufficient_privilege then
  return null;
end $$;

COMMENT ON FUNCTION threadline.resolve(name text) IS '5f8da84bb1ea89d6';

CREATE FUNCTION threadline.review(root oid, policy jsonb, clear text[], untidy integer[], OUT is_due boolean, OUT faults text[], OUT previous jsonb) RETURNS record
    LANGUAGE plpgsql
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  t "threadline".tables := "threadline".entry_of(root);
begin
  is_due := not (t.id is not null and t.id <> all(untidy) and t is not distinct from "threadline".next_entry(t, root, policy)
    and "threadline".is_generated(t, root) and not exists (select from "threadline".trigger_faults(t, root)));
  if t.id is null then
    select * into t from "threadline".orphans_named("threadline".table_name(root)) limit 1;
  end if;
  faults := array(select * from "threadline".faults_of(root, policy, clear, t) where is_due);
  previous := coalesce(t.policy, "threadline".lapsed_policy(root));
end $$;

COMMENT ON FUNCTION threadline.review(root oid, policy jsonb, clear text[], untidy integer[], OUT is_due boolean, OUT faults text[], OUT previous jsonb) IS '3e5d96f07fae11cc';

CREATE FUNCTION threadline.row_sql(spec jsonb, storable text[], relid oid, "row" text, other text, OUT whole text, OUT changed text, OUT matters text, OUT key text, OUT settings text) RETURNS record
    LANGUAGE plpgsql STABLE
    AS $_$
declare
  policy jsonb := spec -> 'policy';
  keys text[] := "threadline".texts(spec -> 'keys' -> 0);
  exact text := $call$"threadline".exact_member(array[%s], array[%s])$call$;
  c record;
  as_is boolean := "row" <> 'inserted';
  bounded boolean := true;
  fields text[];
  pairs text[];
  tests text[];
  hidden_tests text[];
  names text[];
  conditions text[];
  texts text[];
  changed_texts text[];
  parts text[];
  types oid[];
begin
  for c in select * from "threadline".column_sql(policy, storable, relid, "row", other) loop
    as_is := as_is and c.value is not distinct from "row" || '.' || "threadline".quoted(c.name);
    if not policy -> 'ignore' ? c.name then
      -- Those that may be large go last, where a change to any other spares comparing them.
      if c.rule is null then tests := tests || c.differs; else hidden_tests := hidden_tests || c.differs; end if;
    end if;
    continue when c.rule = 'exclude';
    types := types || c.type;
    fields := fields || (c.value || ' as ' || "threadline".quoted(c.name));
    if c.rule = 'paths' then
      -- A change to an excluded path alone does not show, as one to an excluded column does not.
      select format('%s and ', c.differs) || format($call$"threadline".redact_paths(%1$s.%3$s, %4$L, '[]')$call$
          || ' is distinct from ' || $call$"threadline".redact_paths(%2$s.%3$s, %4$L, '[]')$call$
          || ' or (%1$s.%3$s is null) <> (%2$s.%3$s is null)', "row", other, "threadline".quoted(c.name), paths) into c.differs
      from jsonb_path_query_array(policy -> 'exclude', 'strict $[*] ? (@[0] == $name)', jsonb_build_object('name', c.name)) paths;
    end if;
    pairs := pairs || format('case when %s then %L || coalesce(to_json(%s)::text, ''null'') end',
      c.differs, to_json(c.name)::text || ':', c.value);
    if c.inexact is not null then
      names := names || quote_literal(c.name);
      conditions := conditions || c.inexact;
      texts := texts || format('case when %s then concat(%s.%s) end', c.inexact, "row", "threadline".quoted(c.name));
      changed_texts := changed_texts || format('case when %s then %s end', c.differs, texts[cardinality(texts)]);
    end if;
    if c.name = any(keys) then
      bounded := bounded and c.type = any('{int2,int4,int8,bool,uuid}'::regtype[]);
      parts[array_position(keys, c.name)] := format(
        case when c.type = any('{int2,int4,int8,bool,uuid}'::regtype[] || '{text,varchar}'::regtype[]) then '%s::text' else 'to_json(%s) #>> ''{}''' end, c.value);
    end if;
  end loop;

  whole := case when as_is and cardinality(fields) = cardinality(array_remove("threadline".column_names(relid), ''))
    then format('to_json(%s)', "row")
    else format('(select to_json(stored.*) from (select %s) stored)', array_to_string(fields, ', ')) end;
  if names is not null then
    whole := format('case when %2$s then concat(left(%1$s::text, -1), '','', %3$s, ''}'')::json else %1$s end', whole,
      array_to_string(conditions, ' or '), format(exact, array_to_string(names, ', '), array_to_string(texts, ', ')));
    pairs := pairs || format('case when %s then %s end',
      array_to_string(conditions, ' or '), format(exact, array_to_string(names, ', '), array_to_string(changed_texts, ', ')));
  end if;
  changed := format('concat(''{'', array_to_string(array[%s]::text[], '',''), ''}'')::json', array_to_string(pairs, ', '));
  matters := coalesce(array_to_string(tests || hidden_tests, ' or '), 'false');
  key := format('coalesce(%s, chr(1))', case when parts is null then 'null' when bounded and cardinality(parts) = 1 then parts[1]
    else format($call$"threadline".stored_key(array[%s])$call$, array_to_string(parts, ', ')) end);

  -- Each SET costs every row, so a table gets only those that its types are written by.
  settings := case
    when not types <@ '{int2,int4,int8,bool,uuid,text,varchar,bpchar,numeric,json,jsonb,date,timestamp,timestamptz}'::regtype[]::oid[]
      or policy ? 'digest' then 'all'
    when 'timestamptz'::regtype::oid = any(types) then 'timezone'
  end;
end $_$;

COMMENT ON FUNCTION threadline.row_sql(spec jsonb, storable text[], relid oid, "row" text, other text, OUT whole text, OUT changed text, OUT matters text, OUT key text, OUT settings text) IS '051dcab4dda04dfd';

CREATE FUNCTION threadline.safe_json(value anyelement, reversible boolean) RETURNS json
    LANGUAGE plpgsql STABLE STRICT
    AS $$
declare
  doc json;
  original text;
begin
  doc := to_json(value);
  perform doc -> 'any';
  if reversible then
    original := concat(value);
    value := doc #>> '{}';
    return case when concat(value) = original collate "C" then doc else to_json(original) end;
  end if;
  return doc;
exception when others then
  return to_json(concat(value));
end $$;

COMMENT ON FUNCTION threadline.safe_json(value anyelement, reversible boolean) IS '3ba0d8ec6997a5ff';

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

COMMENT ON FUNCTION threadline.save(t threadline.tables) IS '9208f3794ba1706f';

CREATE FUNCTION threadline.schema_of(wildcard text) RETURNS text
    LANGUAGE sql STABLE
    AS $$
  select case when exists (select from pg_namespace where nspname::text = name) then name
    when name like '"%"' then replace(substr(left(name, -1), 2), '""', '"') else lower(name) end
  from left(wildcard, -2) name
$$;

COMMENT ON FUNCTION threadline.schema_of(wildcard text) IS 'b371810e39b69078';

CREATE FUNCTION threadline.search_indexes(table_id integer, policy jsonb) RETURNS TABLE(name text, column_name text, definition text, valid boolean)
    LANGUAGE sql STABLE
    AS $_$
  select name, column_name, format('%I on %s.changes (%s, at nulls first) where table_id = %s%s', name, $q$"threadline"$q$, key, table_id,
      case side when 'old' then format(' and after is not null and %s is not null', key) end),
    (select indisvalid from pg_index where indexrelid = to_regclass($q$"threadline".$q$ || name))
  from jsonb_array_elements_text(policy -> 'search') column_name,
    (values ('new', 'coalesce(after, before)'), ('old', 'before')) sides(side, doc),
    concat_ws('_', 'search', table_id, left(encode(sha256(convert_to(column_name, 'UTF8')), 'hex'), 16), side) name,
    format('%s.search_key(%s, %L)', $q$"threadline"$q$, doc, column_name) key
$_$;

COMMENT ON FUNCTION threadline.search_indexes(table_id integer, policy jsonb) IS '64de08e6e86e9a9f';

CREATE FUNCTION threadline.search_key(doc json, name text) RETURNS integer
    LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
  return hashtext(lower(((case when strpos(doc::text, E'\\u') = 0 then doc
  else regexp_replace(doc::text, E'(\\\\\\\\)|\\\\u(0000|[dD][89a-fA-F]..)', E'\\1', 'g')::json end) ->> name) collate "C"));
end $$;

COMMENT ON FUNCTION threadline.search_key(doc json, name text) IS 'a3ac177d491be328';

CREATE FUNCTION threadline.search_work(how text) RETURNS SETOF text
    LANGUAGE sql STABLE
    AS $_$
  with wanted as (select i.* from "threadline".tables t, "threadline".search_indexes(t.id, t.policy) i where t.policy ? 'search')
  select format('drop index %s if exists %s.%I', how, $q$"threadline"$q$, relname) from pg_index join pg_class c on c.oid = indexrelid
  where indrelid = $q$"threadline".changes$q$::regclass and relname ~ '^search_[0-9]+_[0-9a-f]{16}_(new|old)$'
    and relname::text not in (select name from wanted where valid)
  union all select format('create index %s if not exists %s', how, definition) from wanted where valid is not true
$_$;

COMMENT ON FUNCTION threadline.search_work(how text) IS '323698c80c067ff7';

CREATE FUNCTION threadline.secrets_of(policy jsonb) RETURNS text[]
    LANGUAGE plpgsql IMMUTABLE
    AS $$
begin
  return array(
    select distinct coalesce(case jsonb_typeof(entry) when 'array' then entry ->> 0 end, entry #>> '{}')
    from jsonb_array_elements((policy -> 'exclude') || (policy -> 'mask')) entry order by 1
  );
end $$;

COMMENT ON FUNCTION threadline.secrets_of(policy jsonb) IS '9af2ad7b396dcb55';

CREATE FUNCTION threadline.set_triggers(t threadline.tables, root oid, is_new boolean) RETURNS void
    LANGUAGE plpgsql
    AS $_$
declare
  in_bulk text := format('%s.in_bulk(%s::oid, %L::name)', $q$"threadline"$q$, root, '_threadline_14fd1a_' || t.id || '_inserts');
  r record;
begin
  if t.policy is null then
    for r in select relid, name from "threadline".triggers() where table_id = t.id and not cloned loop
      perform "threadline".alter_table(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
    end loop;
    execute format('drop function if exists %s.capture_%s', $q$"threadline"$q$, t.id);
    return;
  end if;

  -- Another table's triggers, copied here, have nothing more to do.
  for r in select g.relid, g.name from "threadline".family(root) member, lateral (select * from "threadline".triggers() where relid = member offset 0) g
    where g.table_id <> t.id and not g.cloned
    union select relid, name from "threadline".trigger_faults(t, root) where state = 'stray' and not is_new
  loop
    perform "threadline".alter_table(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
  end loop;

  for r in select * from "threadline".trigger_faults(t, root) where arguments is not null and state <> 'origin' loop
    perform "threadline".alter_table(r.relid, format('create or replace trigger %I after %s execute function %s.capture_%s(%s)',
      r.name, format(case r.kind
        when 'truncate' then 'truncate on %1$s'
        when 'insert' then 'insert on %1$s for each row when (new.tableoid <> %3$s::oid or not %2$s)'
        when 'inserts' then 'insert on %1$s referencing new table as inserted when (%2$s)'
        else (select case when r.relid = root and relkind = 'r' then '' else 'insert or ' end from pg_class where oid = root)
          || 'update or delete on %1$s for each row'
      end, r.relid::regclass, in_bulk, root),
      $q$"threadline"$q$, t.id, (select string_agg(quote_literal(a), ', ') from unnest(r.arguments) a)));
  end loop;

  -- ALWAYS, because bulk loaders set session_replication_role to skip triggers.
  for r in select relid, string_agg(format('enable always trigger %I', name), ', ') as actions
    from "threadline".trigger_faults(t, root) group by relid order by bool_or(cloned)
  loop
    perform "threadline".alter_table(r.relid, format('alter table %s %s', r.relid::regclass, r.actions));
  end loop;

  -- A new partition gets its trigger with the rights of whoever creates it.
  for r in select distinct c.relowner from "threadline".family(root) member, lateral (select * from pg_class where oid = member offset 0) c
    where c.relkind = 'p' and not has_function_privilege(c.relowner, "threadline".function_of(t.id), 'execute')
  loop
    execute format('grant execute on function %s.capture_%s to %s', $q$"threadline"$q$, t.id, r.relowner::regrole);
  end loop;
end $_$;

COMMENT ON FUNCTION threadline.set_triggers(t threadline.tables, root oid, is_new boolean) IS '14ded351a002aa9d';

CREATE FUNCTION threadline.shape(relid oid) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
declare
  names text[];
  types oid[];
begin
  names := "threadline".column_names(relid);
  execute format('select array[%s]::oid[] from (select null::%s as r) t', (
    select string_agg(format('pg_typeof((r).%s)', "threadline".quoted(name)), ', ') from unnest(array_remove(names, '')) name
  ), relid::regclass) into types;
  return concat("threadline".table_name(relid), names, types, "threadline".stamp());
exception when others then
  return null;
end $$;

COMMENT ON FUNCTION threadline.shape(relid oid) IS 'b19ac77a7587be5b';

CREATE FUNCTION threadline.shell_word(word text) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $_$
  select case when word ~ '^[A-Za-z0-9_.]+$' then word else '''' || replace(word, '''', $q$'"'"'$q$) || '''' end
$_$;

COMMENT ON FUNCTION threadline.shell_word(word text) IS '6dd3990eb4701e59';

CREATE FUNCTION threadline.spec_of(t threadline.tables) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
declare
  secrets text[] := "threadline".secrets_of(t.policy);
begin
  if secrets = '{}' then
    return to_jsonb(t);
  end if;
  return to_jsonb(t) || (
    select jsonb_build_object(
      'known', (array_agg(name order by number) filter (where not (t.policy -> 'exclude' ? name or t.policy -> 'mask' ? name)))::text,
      'secrets', jsonb_agg(jsonb_build_array(name, number, place) order by number) filter (where name = any(secrets)),
      'places', jsonb_object_agg(name, place),
      'hole', min(place) filter (where place < number)
    )
    from (select key as name, value::int as number, row_number() over (order by value::int) as place from jsonb_each_text(t.columns)) c
  );
end $$;

COMMENT ON FUNCTION threadline.spec_of(t threadline.tables) IS 'a5db29caa2642a48';

CREATE FUNCTION threadline.stamp() RETURNS text
    LANGUAGE sql STABLE
    AS $_$
  select $q$"threadline".changes$q$::regclass::oid::text || ':' || $q$"threadline".guard$q$::regproc::oid::text
$_$;

COMMENT ON FUNCTION threadline.stamp() IS '3568193b737feaec';

CREATE FUNCTION threadline.stay_until(first timestamp with time zone, last timestamp with time zone) RETURNS void
    LANGUAGE plpgsql
    AS $_$
declare
  setting text := current_setting('threadline.context', true);
  tx bigint := currval($q$"threadline".transaction_ids$q$);
begin
  perform set_config('threadline.open_14fd1a', concat(
    "threadline".add_labels(tx, slot, coalesce(nullif(setting, ''), '{}')::jsonb), '|', tx, '|', setting
  ), true) from generate_series(date_bin('100 ms', first, '2000-01-01 00:00+00') + '100 ms', last, '100 ms') slot;
end $_$;

COMMENT ON FUNCTION threadline.stay_until(first timestamp with time zone, last timestamp with time zone) IS 'c6fa9591d8786981';

CREATE FUNCTION threadline.storable_columns(spec jsonb, root oid) RETURNS text[]
    LANGUAGE plpgsql STABLE
    AS $$
declare
  known text[] := spec ->> 'known';
  same boolean := root = (spec ->> 'relid')::oid;
  numbered boolean := same and spec ->> 'stamp' = "threadline".stamp();
  -- pg_upgrade changes the stamp, and keeps the holes.
  holes boolean := numbered or same and "threadline".column_name(root, (spec ->> 'hole')::int) = '';
  key text[] := "threadline".texts(spec -> 'keys' -> 0);
  secret jsonb;
  name text;
  moved boolean := false;
begin
  -- With no numbers to go by, a column that has shifted may have taken a secret's position, and its name too.
  if not numbered then
    moved := exists (
      select from unnest("threadline".column_names(root)) with ordinality c(live, position)
      where (spec -> case when holes then 'columns' else 'places' end ->> live)::int <> position
    );
  end if;
  for i in 0..coalesce(jsonb_array_length(spec -> 'secrets'), 0) - 1 loop
    secret := spec -> 'secrets' -> i;
    name := "threadline".column_name(root, (secret ->> case when holes then 1 else 2 end)::int);
    continue when name = secret ->> 0;
    moved := moved or not numbered and name is distinct from '';
    known := array_remove(array_remove(known, name), secret ->> 0);
  end loop;
  if moved and known is not null then
    return case when key = "threadline".primary_key(root) and key <@ known then key else '{}' end;
  elsif numbered and known is not null then
    foreach name in array key loop
      known := known || "threadline".column_name(root, (spec -> 'columns' ->> name)::int);
    end loop;
  end if;
  return known;
end $$;

COMMENT ON FUNCTION threadline.storable_columns(spec jsonb, root oid) IS '9a28b295bea0efe0';

CREATE FUNCTION threadline.stored_key(parts text[]) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
declare
  key text := case cardinality(parts) when 1 then parts[1] else array_to_json(parts)::text end;
begin
  return case when length(key) < 200 then key
    else left(key, 200) || encode(sha256(convert_to(key, getdatabaseencoding())), 'hex') end;
end $$;

COMMENT ON FUNCTION threadline.stored_key(parts text[]) IS 'a62e030c3b96f21f';

CREATE FUNCTION threadline.strays() RETURNS TABLE(table_id integer, relid oid, name text, kind text)
    LANGUAGE sql STABLE
    AS $$
  select g.table_id, g.relid, g.name, g.kind from "threadline".triggers() g
  where split_part(encode(g.args, 'escape'), chr(92) || '000', 2) = 'part' and not g.cloned and not exists (
    select from unnest("threadline".lineage(g.relid)) parent where parent <> g.relid and "threadline".has_trigger(parent, g.table_id)
  ) and g.is_root
$$;

COMMENT ON FUNCTION threadline.strays() IS '40ab638019f762fb';

CREATE FUNCTION threadline.table_name(relid oid) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
declare
  parts text[] := (pg_identify_object_as_address('pg_class'::regclass, relid, 0)).object_names;
begin
  return case when translate(parts[1], '."', '') = parts[1] then parts[1] else "threadline".quoted(parts[1]) end
    || '.' || case when translate(parts[2], '."', '') = parts[2] then parts[2] else "threadline".quoted(parts[2]) end;
end $$;

COMMENT ON FUNCTION threadline.table_name(relid oid) IS 'b19ac77a7587be5b';

CREATE FUNCTION threadline.table_named(name text) RETURNS oid
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  names name[] := "threadline".candidates(name);
  schema name := replace(coalesce(substring(name from '^"((?:[^"]|"")*)"'), split_part(name, '.', 1)), '""', '"');
begin
  return (
    select c.oid from pg_class c where c.relname = any(names) and c.relkind in ('r', 'p')
      and c.relnamespace = (select oid from pg_namespace where nspname = schema) and "threadline".table_name(c.oid) = name
  );
end $$;

COMMENT ON FUNCTION threadline.table_named(name text) IS '4242e5777f9317b3';

CREATE FUNCTION threadline.texts(list jsonb) RETURNS text[]
    LANGUAGE plpgsql IMMUTABLE
    AS $$
declare
  items text[] := '{}';
begin
  for i in 0..coalesce(jsonb_array_length(list), 0) - 1 loop
    items := items || (list ->> i);
  end loop;
  return items;
end $$;

COMMENT ON FUNCTION threadline.texts(list jsonb) IS '28755e4ecbc33571';

CREATE FUNCTION threadline.trigger_faults(t threadline.tables, root oid) RETURNS TABLE(relid oid, name text, kind text, state text, arguments text[], cloned boolean)
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  generated oid := "threadline".function_of(t.id);
begin
  return query select * from (
    select coalesce(w.relid, g.relid), coalesce(w.name, g.name), coalesce(w.kind, g.kind), case
      when g.relid is null then 'missing'
      when w.relid is null and not g.cloned then 'stray'
      when g.mode = 'off' then 'off'
      when g.args <> w.args or (select tgfoid is distinct from generated from pg_trigger where tgrelid = w.relid and tgname = w.name::name)
        then 'altered'
      when g.mode = 'origin' then 'origin'
    end as fault, w.arguments, g.cloned
    from "threadline".wanted_triggers(t, root) w full join (
      select g.* from "threadline".family(root) member, lateral (
        select g.relid, g.name, g.kind, g.mode, g.args, g.cloned from "threadline".triggers() g
        where g.relid = member and g.table_id = t.id offset 0
      ) g
    ) g on g.relid = w.relid and g.name = w.name
  ) f where f.fault is not null;
end $$;

COMMENT ON FUNCTION threadline.trigger_faults(t threadline.tables, root oid) IS 'a5019f1a49218741';

CREATE FUNCTION threadline.triggers() RETURNS TABLE(table_id integer, relid oid, name text, kind text, mode text, args bytea, cloned boolean, is_root boolean)
    LANGUAGE sql STABLE
    AS $_$
  select case when split_part(encode(t.tgargs, 'escape'), chr(92), 1) ~ '^[0-9]{1,9}$' then split_part(encode(t.tgargs, 'escape'), chr(92), 1)::int end,
    t.tgrelid, t.tgname::text collate "default",
    case when t.tgtype & 32 > 0 then 'truncate' when t.tgtype & 16 > 0 then 'row'
      when t.tgtype & 1 > 0 then 'insert' else 'inserts' end,
    case t.tgenabled when 'A' then 'always' when 'O' then 'origin' else 'off' end, t.tgargs, t.tgparentid <> 0,
    not exists (
      select from pg_inherits i join pg_trigger p on p.tgrelid = i.inhparent and p.tgname = t.tgname
      where i.inhrelid = t.tgrelid offset 0
    )
  from pg_trigger t
  where not t.tgisinternal and (
    select p.pronamespace = $q$"threadline"$q$::regnamespace and p.proname ~ '^capture(?:_truncate|_[0-9]+)?$'
    from pg_proc p where p.oid = t.tgfoid
  )
$_$;

COMMENT ON FUNCTION threadline.triggers() IS '0285db4baeb0b56d';

CREATE FUNCTION threadline.unguarded() RETURNS TABLE(name text, relid oid)
    LANGUAGE sql STABLE
    AS $_$
  select name, c.oid from unnest('{migrations,tables,gaps,transactions,labels,changes,former_keys,purges,label_sets,ledger,ledger_parts,ledger_nodes,ledger_queue,checkpoints,facts,erasures,baselines,known_tables,reshapings,lapsed_policies}'::text[]) name
  left join pg_class c on c.relname = name::name and c.relnamespace = (select oid from pg_namespace where nspname = $q$threadline$q$)
  where not exists (
    select from pg_trigger where tgrelid = c.oid and tgfoid = $q$"threadline".guard$q$::regproc and tgenabled in ('A', 'O')
  )
$_$;

COMMENT ON FUNCTION threadline.unguarded() IS '850bed61d6326cbe';

CREATE FUNCTION threadline.unredacted(root oid, previous jsonb, policy jsonb, clear text[]) RETURNS SETOF jsonb
    LANGUAGE sql STABLE
    AS $$
  select was from jsonb_array_elements((previous -> 'exclude') || (previous -> 'mask')) was, "threadline".texts('[]' || was) path
  where path[1] = any("threadline".column_names(root)) and path[1] <> all(clear) and not exists (
    select from jsonb_array_elements((policy -> 'exclude') || (policy -> 'mask')) entry, "threadline".texts('[]' || entry) start
    where path[1:cardinality(start)] = start
  )
$$;

COMMENT ON FUNCTION threadline.unredacted(root oid, previous jsonb, policy jsonb, clear text[]) IS '66b00c5b513050cd';

CREATE FUNCTION threadline.unregistered() RETURNS SETOF threadline.tables
    LANGUAGE plpgsql STABLE ROWS 1
    AS $_$
begin
  return query select t.* from (
    select prosrc from pg_proc where proname ~ '^capture_[0-9]+$' and pronamespace = $q$"threadline"$q$::regnamespace
      and substr(proname, 9) not in (select id::text from "threadline".tables) offset 0
  ) p, jsonb_populate_record(null::"threadline".tables, split_part(p.prosrc, '$' || 'spec$', -2)::jsonb) t;
end $_$;

COMMENT ON FUNCTION threadline.unregistered() IS 'b8b64ed3c110b5b6';

CREATE FUNCTION threadline.wanted_triggers(t threadline.tables, root oid) RETURNS TABLE(relid oid, name text, kind text, arguments text[], args bytea)
    LANGUAGE plpgsql STABLE
    AS $$
declare
  c record;
begin
  if t.policy is null then
    return;
  end if;
  for relid in select "threadline".family(root) loop
    select relkind, relispartition into c from pg_class where oid = relid;
    foreach kind in array array_remove(array[
      case when relid = root or not c.relispartition then 'row' end,
      case when c.relkind <> 'f' then 'truncate' end,
      case when relid = root and c.relkind = 'r' then 'insert' end,
      case when relid = root and c.relkind = 'r' then 'inserts' end
    ], null) loop
      name := '_threadline_14fd1a_' || t.id || '_' || kind;
      arguments := array[t.id::text, case relid when root then 'table' else 'part' end, case
        when kind = 'row' then left(encode(sha256(convert_to(t.policy::text, 'UTF8')), 'hex'), 12)
        when kind = 'truncate' then '' else t.relid::text
      end];
      args := decode(array_to_string(arguments || ''::text, chr(92) || '000'), 'escape');
      return next;
    end loop;
  end loop;
end $$;

COMMENT ON FUNCTION threadline.wanted_triggers(t threadline.tables, root oid) IS 'ccd5b219c58d3527';

CREATE FUNCTION threadline.with_redaction(root oid, policy jsonb, others jsonb) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
declare
  rule text;
  added jsonb;
begin
  foreach rule in array '{exclude,mask}'::text[] loop
    select jsonb_agg(case when "threadline".kind_of(atttypid) in ('json', 'jsonb') then entry else to_jsonb(attname) end) into added
    from jsonb_array_elements(others) other, jsonb_array_elements(other -> rule) entry, pg_attribute
    where attrelid = root and attname = "threadline".column_of(entry)::name and attnum > 0;
    continue when added is null;
    policy := policy || jsonb_build_object(rule, array(
      select entry from jsonb_array_elements((policy -> rule) || added) entry group by entry
      order by jsonb_typeof(entry) = 'array', (entry #>> '{}') collate "C"
    ));
  end loop;
  policy := policy || jsonb_build_object(
    'mask', array(select entry from jsonb_array_elements(policy -> 'mask') entry where entry not in (select jsonb_array_elements(policy -> 'exclude'))),
    'digest', array(select name from unnest("threadline".texts(policy -> 'digest')) name where name <> all("threadline".secrets_of(policy))),
    'search', array(select name from unnest("threadline".texts(policy -> 'search')) name where not (policy -> 'exclude' ? name or policy -> 'mask' ? name))
  );
  return policy - array(select name from unnest('{digest,search}'::text[]) name where policy -> name = '[]');
end $$;

COMMENT ON FUNCTION threadline.with_redaction(root oid, policy jsonb, others jsonb) IS '23a02dde7e7ba6b7';

CREATE TABLE public.members (
    email public.citext NOT NULL,
    name text
);

CREATE TABLE public.posts (
    id integer NOT NULL,
    author public.citext
);

CREATE SEQUENCE threadline.baseline_ids
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

CREATE TABLE threadline.baselines (
    id bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    transaction_id bigint NOT NULL,
    table_id integer NOT NULL,
    op "char" NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    before json,
    after json NOT NULL,
    follows bigint NOT NULL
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

CREATE TABLE threadline.checkpoints (
    signer text NOT NULL,
    note text NOT NULL,
    turn bigint NOT NULL
);

CREATE TABLE threadline.erasures (
    transaction_id bigint NOT NULL,
    change_id bigint NOT NULL,
    erased_by bigint NOT NULL,
    fields json NOT NULL
);

CREATE TABLE threadline.facts (
    transaction_id bigint NOT NULL,
    kind text NOT NULL COLLATE pg_catalog."C",
    id integer NOT NULL,
    was text,
    becomes text NOT NULL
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

CREATE TABLE threadline.known_tables (
    id integer NOT NULL,
    table_id integer NOT NULL,
    since timestamp with time zone NOT NULL,
    at timestamp with time zone NOT NULL,
    relies_from timestamp with time zone NOT NULL,
    last_purge integer NOT NULL
);

ALTER TABLE threadline.known_tables ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME threadline.known_tables_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE threadline.label_sets (
    transaction_id bigint NOT NULL,
    a bigint NOT NULL,
    b bigint,
    c bigint,
    d bigint
);

CREATE TABLE threadline.labels (
    label bigint NOT NULL,
    slot timestamp with time zone NOT NULL,
    transaction_id bigint NOT NULL
);

CREATE TABLE threadline.lapsed_policies (
    table_id integer NOT NULL,
    at timestamp with time zone NOT NULL,
    policy jsonb NOT NULL
);

CREATE TABLE threadline.ledger (
    "position" bigint NOT NULL,
    transaction_id bigint NOT NULL,
    latest timestamp with time zone NOT NULL,
    digest bytea NOT NULL,
    facts bytea,
    openings bytea
);

CREATE TABLE threadline.ledger_nodes (
    level integer NOT NULL,
    index bigint NOT NULL,
    hash bytea NOT NULL
);

CREATE TABLE threadline.ledger_parts (
    transaction_id bigint NOT NULL,
    first_change bigint NOT NULL,
    since timestamp with time zone NOT NULL,
    until timestamp with time zone NOT NULL,
    openings bytea NOT NULL
);

CREATE TABLE threadline.ledger_queue (
    one boolean DEFAULT true NOT NULL,
    ranges json NOT NULL,
    CONSTRAINT ledger_queue_one_check CHECK (one)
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

CREATE TABLE threadline.reshapings (
    table_id integer NOT NULL,
    at timestamp with time zone NOT NULL,
    fates jsonb NOT NULL,
    names text[] NOT NULL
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

INSERT INTO public.members VALUES ('zoe@example.com', 'Zoe Three');
INSERT INTO public.members VALUES ('kim@example.com', 'Kim');
INSERT INTO public.members VALUES ('lee@example.com', 'Lee');

INSERT INTO public.posts VALUES (1, 'Kim@example.com');

INSERT INTO threadline.changes VALUES (1, '2026-12-24 11:45:18.726305+00', 3, 1, 'i', 'Zoe@example.com', NULL, '{"email":"Zoe@example.com","name":"Zoe"}');
INSERT INTO threadline.changes VALUES (2, '2026-12-24 11:45:18.733439+00', 4, 1, 'd', 'Zoe@example.com', '{"email":"Zoe@example.com","name":"Zoe"}', NULL);
INSERT INTO threadline.changes VALUES (3, '2026-12-24 11:45:18.736073+00', 5, 1, 'i', 'zoe@example.com', NULL, '{"email":"zoe@example.com","name":"Zoe Two"}');
INSERT INTO threadline.changes VALUES (4, '2026-12-24 11:45:18.738702+00', 6, 1, 'u', 'zoe@example.com', '{"name":"Zoe Two"}', '{"email":"zoe@example.com","name":"Zoe Three"}');
INSERT INTO threadline.changes VALUES (5, '2026-12-24 11:45:18.7409+00', 7, 1, 'i', 'kim@example.com', NULL, '{"email":"kim@example.com","name":"Kim"}');
INSERT INTO threadline.changes VALUES (6, '2026-12-24 11:45:18.744054+00', 8, 2, 'i', '1', NULL, '{"id":1,"author":"Kim@example.com"}');
INSERT INTO threadline.changes VALUES (7, '2026-12-24 11:45:18.746901+00', 9, 1, 'i', 'Lee@example.com', NULL, '{"email":"Lee@example.com","name":"Lee"}');
INSERT INTO threadline.changes VALUES (8, '2026-12-24 11:45:18.748928+00', 10, 1, 'u', 'lee@example.com', '{"email":"Lee@example.com"}', '{"email":"lee@example.com","name":"Lee"}');

INSERT INTO threadline.checkpoints VALUES ('example.com/fixture+c9cbd74b', 'example.com/fixture
10
kwS85GHH6LCiD4Xbk8yCLdvkYKVvZMUSBp8fNGJ63PE=

%E2%80%94 example.com/fixture ycvXS/oGWu6jpt86x1OwgB/zdPoHDyXgph0wgtv4l01qxjjKbuHFnoWcrFy28GTCCuqsRJtSc+iYHmZ1LUvNGBt1PgM=
', 1);

INSERT INTO threadline.facts VALUES (0, 'table', 1, NULL, '{"keys": [["email"]], "names": ["public.members"], "policy": {"key": [], "mask": [], "ignore": [], "exclude": []}, "keyTypes": ["public.citext"]}');
INSERT INTO threadline.facts VALUES (0, 'table', 2, NULL, '{"keys": [["id"]], "names": ["public.posts"], "policy": {"key": [], "mask": [], "ignore": [], "search": ["author"], "exclude": []}, "keyTypes": ["integer"]}');
INSERT INTO threadline.facts VALUES (0, 'known', 1, NULL, '{"at": "2026-12-24T11:45:18.676806Z", "since": "2026-12-24T11:45:18.676806Z", "table": 1, "lastPurge": 0, "reliesFrom": "2026-12-24T11:45:18.676806Z"}');
INSERT INTO threadline.facts VALUES (0, 'known', 2, NULL, '{"at": "2026-12-24T11:45:18.691370Z", "since": "2026-12-24T11:45:18.691370Z", "table": 2, "lastPurge": 0, "reliesFrom": "2026-12-24T11:45:18.691370Z"}');

INSERT INTO threadline.former_keys VALUES (8, '2026-12-24 11:45:18.748928+00', 1, 'Lee@example.com');

INSERT INTO threadline.known_tables OVERRIDING SYSTEM VALUE VALUES (1, 1, '2026-12-24 11:45:18.676806+00', '2026-12-24 11:45:18.676806+00', '2026-12-24 11:45:18.676806+00', 0);
INSERT INTO threadline.known_tables OVERRIDING SYSTEM VALUE VALUES (2, 2, '2026-12-24 11:45:18.69137+00', '2026-12-24 11:45:18.69137+00', '2026-12-24 11:45:18.69137+00', 0);

INSERT INTO threadline.label_sets VALUES (1, -7848140670563632622, 7872040722059377170, -8335935293374711278, NULL);
INSERT INTO threadline.label_sets VALUES (2, -7848140670563632622, 7872040722059377170, -2211259290159531502, NULL);
INSERT INTO threadline.label_sets VALUES (3, 4115790555521366547, -3867205646486980077, NULL, NULL);
INSERT INTO threadline.label_sets VALUES (4, 4115790555521366547, 935154723491822099, NULL, NULL);
INSERT INTO threadline.label_sets VALUES (5, 4115790555521366547, 4193033377676409363, NULL, NULL);
INSERT INTO threadline.label_sets VALUES (6, 4115790555521366547, -8766462265369937389, NULL, NULL);
INSERT INTO threadline.label_sets VALUES (7, 4115790555521366547, -1545175077333353965, NULL, NULL);
INSERT INTO threadline.label_sets VALUES (8, 4115790555521366547, -5300032712394786285, NULL, NULL);
INSERT INTO threadline.label_sets VALUES (9, 4115790555521366547, 3790990147751918099, NULL, NULL);
INSERT INTO threadline.label_sets VALUES (10, 4115790555521366547, 3926508666727053843, NULL, NULL);

INSERT INTO threadline.ledger VALUES (0, 1, '2026-12-24 11:45:18.678912+00', '\xe30eef71b83b6b1c712e71e3b885c1240fce9b121ee4c2ee28d5bc06faa6f133', '\xccb2157b29afd762a2c2666070cde074abc22bad08b2284ecbe1d9cb6477691e', '\x000000000000000000f570f0f826042920a00f1f9c56808a05');
INSERT INTO threadline.ledger VALUES (1, 2, '2026-12-24 11:45:18.691959+00', '\x9f36417ad9a377d415815a30f4668b43ad2060e19f62b688a596d71b865855e3', NULL, '\x0000000000000000006d5a53e484892b03d0ec50cb672ae544');
INSERT INTO threadline.ledger VALUES (2, 3, '2026-12-24 11:45:18.726305+00', '\x2933b6a93b80f1516206bec7976e19c1e7e16e20193391b868cd119932c85b67', NULL, '\x0000000000000000009403933a43591defc206ef11353ed50b00000000000000000197b787a307bf260b5dfad83b41cee1ff');
INSERT INTO threadline.ledger VALUES (3, 4, '2026-12-24 11:45:18.733439+00', '\xe20d0524c64f8f3963923bb229aa85d032f38c689d6b75b0bbea08e1c221daed', NULL, '\x000000000000000000c4366552c9d5f13fbbde80f1b7eb63ff0000000000000000023df1deb354c6c6d6dff8d9794bc7bfd2');
INSERT INTO threadline.ledger VALUES (4, 5, '2026-12-24 11:45:18.736073+00', '\x0e4dc488d86db3fe3d253b412210a73e703d870a6f778d0c562a747a48ea1332', NULL, '\x000000000000000000471a6a68ce6c5d185f8f52b01af5b148000000000000000003d9a8ea4065d523894edcc373bd2fc63f');
INSERT INTO threadline.ledger VALUES (5, 6, '2026-12-24 11:45:18.738702+00', '\xee0265c98952f9f5e4aade01157edd24434af083ad1cd1f3731c4ead72922920', NULL, '\x000000000000000000f331d6913dcea60d1e039d05ada52bf300000000000000000429a6b0ac322fdcc355cc94baf86c6c99');
INSERT INTO threadline.ledger VALUES (6, 7, '2026-12-24 11:45:18.7409+00', '\xdbfdeac18f1b4654d1e7ca81b7501d74365fcbf34d0ed0798e589ac9f0b87ca8', NULL, '\x000000000000000000eaa786424c434e0ff379a0cb524eb3910000000000000000052e2502570e1212e14b536290b326ca75');
INSERT INTO threadline.ledger VALUES (7, 8, '2026-12-24 11:45:18.744054+00', '\x5ad4b04315f1b01d13309090035f07b9277b3cd274321e3df4c0c9265402fa99', NULL, '\x0000000000000000009e27ed7228c73934b0ca5b675cf7671d000000000000000006ded407ec9bdb859b618ad03fba6d2ca4');
INSERT INTO threadline.ledger VALUES (8, 9, '2026-12-24 11:45:18.746901+00', '\x51235e26826d970bb825a4f47caad99d9ba14ede6cc7fcd1951f98d82d6c1a4b', NULL, '\x0000000000000000002671e7a982f406a84e04e0bedd124c3700000000000000000709e876a1cfdfde8fcc19d7d2f580b176');
INSERT INTO threadline.ledger VALUES (9, 10, '2026-12-24 11:45:18.748928+00', '\x9121b6d37561aa9898decfc6659ce1e8d003e750a049507882b24e77b02acdb2', NULL, '\x0000000000000000002aecbc12c7d6eb3528dabb59af4ab10a000000000000000008683597282b5a56a4edd0507c84a19f0a');

INSERT INTO threadline.ledger_queue VALUES (true, '[["11",null,null]]');

INSERT INTO threadline.migrations VALUES (1, '2026-12-24 11:45:18.497277+00');
INSERT INTO threadline.migrations VALUES (2, '2026-12-24 11:45:18.497277+00');
INSERT INTO threadline.migrations VALUES (3, '2026-12-24 11:45:18.497277+00');
INSERT INTO threadline.migrations VALUES (4, '2026-12-24 11:45:18.497277+00');
INSERT INTO threadline.migrations VALUES (5, '2026-12-24 11:45:18.497277+00');
INSERT INTO threadline.migrations VALUES (6, '2026-12-24 11:45:18.497277+00');
INSERT INTO threadline.migrations VALUES (7, '2026-12-24 11:45:18.497277+00');
INSERT INTO threadline.migrations VALUES (8, '2026-12-24 11:45:18.497277+00');

INSERT INTO threadline.tables OVERRIDING SYSTEM VALUE VALUES (1, '{public.members}', '[["email"]]', '{public.citext}', '{"key": [], "mask": [], "ignore": [], "exclude": []}', '{"name": 2, "email": 1}', 16489, '16544:16676');
INSERT INTO threadline.tables OVERRIDING SYSTEM VALUE VALUES (2, '{public.posts}', '[["id"]]', '{integer}', '{"key": [], "mask": [], "ignore": [], "search": ["author"], "exclude": []}', '{"id": 1, "author": 2}', 16496, '16544:16676');

INSERT INTO threadline.transactions VALUES (1, '2026-12-24 11:45:18.678912+00', NULL, NULL, NULL, NULL, NULL, '{"table": "public.members"}', 'threadline.capture.installed', 'ok', 'public.members {"key": [], "mask": [], "ignore": [], "exclude": []}', 'postgres');
INSERT INTO threadline.transactions VALUES (2, '2026-12-24 11:45:18.691959+00', NULL, NULL, NULL, NULL, NULL, '{"table": "public.posts"}', 'threadline.capture.installed', 'ok', 'public.posts {"key": [], "mask": [], "ignore": [], "search": ["author"], "exclude": []}', 'postgres');
INSERT INTO threadline.transactions VALUES (3, '2026-12-24 11:45:18.726305+00', 'user', 'eve', NULL, NULL, NULL, '{}', 'zoe.added', 'ok', NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (4, '2026-12-24 11:45:18.733439+00', 'user', 'eve', NULL, NULL, NULL, '{}', 'zoe.deleted', 'ok', NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (5, '2026-12-24 11:45:18.736073+00', 'user', 'eve', NULL, NULL, NULL, '{}', 'zoe.added_again', 'ok', NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (6, '2026-12-24 11:45:18.738702+00', 'user', 'eve', NULL, NULL, NULL, '{}', 'zoe.changed', 'ok', NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (7, '2026-12-24 11:45:18.7409+00', 'user', 'eve', NULL, NULL, NULL, '{}', 'kim.added', 'ok', NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (8, '2026-12-24 11:45:18.744054+00', 'user', 'eve', NULL, NULL, NULL, '{}', 'post.added', 'ok', NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (9, '2026-12-24 11:45:18.746901+00', 'user', 'eve', NULL, NULL, NULL, '{}', 'lee.added', 'ok', NULL, 'postgres');
INSERT INTO threadline.transactions VALUES (10, '2026-12-24 11:45:18.748928+00', 'user', 'eve', NULL, NULL, NULL, '{}', 'lee.respelled', 'ok', NULL, 'postgres');

SELECT pg_catalog.setval('threadline.baseline_ids', 1, false);

SELECT pg_catalog.setval('threadline.change_ids', 8, true);

SELECT pg_catalog.setval('threadline.gaps_id_seq', 1, false);

SELECT pg_catalog.setval('threadline.known_tables_id_seq', 2, true);

SELECT pg_catalog.setval('threadline.purges_id_seq', 1, false);

SELECT pg_catalog.setval('threadline.tables_id_seq', 2, true);

SELECT pg_catalog.setval('threadline.transaction_ids', 10, true);

ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_pkey PRIMARY KEY (email);

ALTER TABLE ONLY public.posts
    ADD CONSTRAINT posts_pkey PRIMARY KEY (id);

ALTER TABLE ONLY threadline.baselines
    ADD CONSTRAINT baselines_pkey PRIMARY KEY (table_id, key, id);

ALTER TABLE ONLY threadline.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (table_id, key, id);

ALTER TABLE ONLY threadline.checkpoints
    ADD CONSTRAINT checkpoints_pkey PRIMARY KEY (signer);

ALTER TABLE ONLY threadline.erasures
    ADD CONSTRAINT erasures_pkey PRIMARY KEY (transaction_id, change_id, erased_by);

ALTER TABLE ONLY threadline.facts
    ADD CONSTRAINT facts_pkey PRIMARY KEY (transaction_id, kind, id);

ALTER TABLE ONLY threadline.former_keys
    ADD CONSTRAINT former_keys_pkey PRIMARY KEY (table_id, key, change_id);

ALTER TABLE ONLY threadline.gaps
    ADD CONSTRAINT gaps_pkey PRIMARY KEY (id);

ALTER TABLE ONLY threadline.known_tables
    ADD CONSTRAINT known_tables_pkey PRIMARY KEY (id);

ALTER TABLE ONLY threadline.labels
    ADD CONSTRAINT labels_pkey PRIMARY KEY (label, slot, transaction_id);

ALTER TABLE ONLY threadline.lapsed_policies
    ADD CONSTRAINT lapsed_policies_pkey PRIMARY KEY (table_id, at);

ALTER TABLE ONLY threadline.ledger_nodes
    ADD CONSTRAINT ledger_nodes_pkey PRIMARY KEY (level, index);

ALTER TABLE ONLY threadline.ledger_parts
    ADD CONSTRAINT ledger_parts_pkey PRIMARY KEY (transaction_id, first_change);

ALTER TABLE ONLY threadline.ledger
    ADD CONSTRAINT ledger_pkey PRIMARY KEY ("position") WITH (fillfactor='100');

ALTER TABLE ONLY threadline.ledger_queue
    ADD CONSTRAINT ledger_queue_pkey PRIMARY KEY (one);

ALTER TABLE ONLY threadline.ledger
    ADD CONSTRAINT ledger_transaction_id_key UNIQUE (transaction_id) WITH (fillfactor='97');

ALTER TABLE ONLY threadline.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY threadline.purges
    ADD CONSTRAINT purges_pkey PRIMARY KEY (id);

ALTER TABLE ONLY threadline.reshapings
    ADD CONSTRAINT reshapings_pkey PRIMARY KEY (table_id, at);

ALTER TABLE ONLY threadline.tables
    ADD CONSTRAINT tables_pkey PRIMARY KEY (id);

ALTER TABLE ONLY threadline.transactions
    ADD CONSTRAINT transactions_pkey PRIMARY KEY (id) WITH (fillfactor='97');

CREATE INDEX baselines_at ON threadline.baselines USING btree (at);

CREATE INDEX baselines_transaction ON threadline.baselines USING btree (transaction_id);

CREATE INDEX changes_at ON threadline.changes USING btree (at) WITH (fillfactor='97');

CREATE INDEX changes_table ON threadline.changes USING btree (table_id, op, at NULLS FIRST) WITH (fillfactor='97');

CREATE INDEX changes_transaction ON threadline.changes USING btree (transaction_id, at NULLS FIRST) WITH (fillfactor='97');

CREATE INDEX erasures_action ON threadline.erasures USING btree (erased_by, transaction_id, change_id);

CREATE INDEX facts_subject ON threadline.facts USING btree (kind, id, transaction_id);

CREATE INDEX former_keys_change ON threadline.former_keys USING btree (change_id);

CREATE INDEX known_tables_table ON threadline.known_tables USING btree (table_id);

CREATE INDEX label_sets_a ON threadline.label_sets USING btree (a);

CREATE INDEX label_sets_b ON threadline.label_sets USING btree (b);

CREATE INDEX label_sets_c ON threadline.label_sets USING btree (c);

CREATE INDEX label_sets_d ON threadline.label_sets USING btree (d);

CREATE INDEX search_2_636485868971eac5_new ON threadline.changes USING btree (threadline.search_key(COALESCE(after, before), 'author'::text), at NULLS FIRST) WHERE (table_id = 2);

CREATE INDEX search_2_636485868971eac5_old ON threadline.changes USING btree (threadline.search_key(before, 'author'::text), at NULLS FIRST) WHERE ((table_id = 2) AND (after IS NOT NULL) AND (threadline.search_key(before, 'author'::text) IS NOT NULL));

CREATE INDEX tables_name ON threadline.tables USING btree ((names[1]));

CREATE INDEX transactions_at ON threadline.transactions USING btree (at) WITH (fillfactor='97');

CREATE TRIGGER _threadline_14fd1a_1_insert AFTER INSERT ON public.members FOR EACH ROW WHEN (((new.tableoid <> (16489)::oid) OR (NOT threadline.in_bulk((16489)::oid, '_threadline_14fd1a_1_inserts'::name)))) EXECUTE FUNCTION threadline.capture_1('1', 'table', '16489');

ALTER TABLE public.members ENABLE ALWAYS TRIGGER _threadline_14fd1a_1_insert;

CREATE TRIGGER _threadline_14fd1a_1_inserts AFTER INSERT ON public.members REFERENCING NEW TABLE AS inserted FOR EACH STATEMENT WHEN (threadline.in_bulk((16489)::oid, '_threadline_14fd1a_1_inserts'::name)) EXECUTE FUNCTION threadline.capture_1('1', 'table', '16489');

ALTER TABLE public.members ENABLE ALWAYS TRIGGER _threadline_14fd1a_1_inserts;

CREATE TRIGGER _threadline_14fd1a_1_row AFTER DELETE OR UPDATE ON public.members FOR EACH ROW EXECUTE FUNCTION threadline.capture_1('1', 'table', '0d180166821b');

ALTER TABLE public.members ENABLE ALWAYS TRIGGER _threadline_14fd1a_1_row;

CREATE TRIGGER _threadline_14fd1a_1_truncate AFTER TRUNCATE ON public.members FOR EACH STATEMENT EXECUTE FUNCTION threadline.capture_1('1', 'table', '');

ALTER TABLE public.members ENABLE ALWAYS TRIGGER _threadline_14fd1a_1_truncate;

CREATE TRIGGER _threadline_14fd1a_2_insert AFTER INSERT ON public.posts FOR EACH ROW WHEN (((new.tableoid <> (16496)::oid) OR (NOT threadline.in_bulk((16496)::oid, '_threadline_14fd1a_2_inserts'::name)))) EXECUTE FUNCTION threadline.capture_2('2', 'table', '16496');

ALTER TABLE public.posts ENABLE ALWAYS TRIGGER _threadline_14fd1a_2_insert;

CREATE TRIGGER _threadline_14fd1a_2_inserts AFTER INSERT ON public.posts REFERENCING NEW TABLE AS inserted FOR EACH STATEMENT WHEN (threadline.in_bulk((16496)::oid, '_threadline_14fd1a_2_inserts'::name)) EXECUTE FUNCTION threadline.capture_2('2', 'table', '16496');

ALTER TABLE public.posts ENABLE ALWAYS TRIGGER _threadline_14fd1a_2_inserts;

CREATE TRIGGER _threadline_14fd1a_2_row AFTER DELETE OR UPDATE ON public.posts FOR EACH ROW EXECUTE FUNCTION threadline.capture_2('2', 'table', '0218fe0fbc0a');

ALTER TABLE public.posts ENABLE ALWAYS TRIGGER _threadline_14fd1a_2_row;

CREATE TRIGGER _threadline_14fd1a_2_truncate AFTER TRUNCATE ON public.posts FOR EACH STATEMENT EXECUTE FUNCTION threadline.capture_2('2', 'table', '');

ALTER TABLE public.posts ENABLE ALWAYS TRIGGER _threadline_14fd1a_2_truncate;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.baselines FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.baselines ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.changes FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.changes ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.checkpoints FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.checkpoints ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.erasures FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.erasures ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.facts FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.facts ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.former_keys FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.former_keys ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.gaps FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.gaps ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.known_tables FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.known_tables ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.label_sets FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.label_sets ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.labels FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.labels ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.lapsed_policies FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.lapsed_policies ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.ledger FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.ledger ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.ledger_nodes FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.ledger_nodes ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.ledger_parts FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.ledger_parts ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.ledger_queue FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.ledger_queue ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.migrations FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.migrations ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.purges FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.purges ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.reshapings FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.reshapings ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.tables FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.tables ENABLE ALWAYS TRIGGER guard;

CREATE TRIGGER guard BEFORE DELETE OR UPDATE OR TRUNCATE ON threadline.transactions FOR EACH STATEMENT EXECUTE FUNCTION threadline.guard();

ALTER TABLE threadline.transactions ENABLE ALWAYS TRIGGER guard;

ALTER TABLE ONLY public.posts
    ADD CONSTRAINT posts_author_fkey FOREIGN KEY (author) REFERENCES public.members(email) ON DELETE CASCADE;

REVOKE ALL ON FUNCTION threadline.capture() FROM PUBLIC;

REVOKE ALL ON FUNCTION threadline.capture_1() FROM PUBLIC;

REVOKE ALL ON FUNCTION threadline.capture_2() FROM PUBLIC;

REVOKE ALL ON FUNCTION threadline.capture_truncate() FROM PUBLIC;

REVOKE ALL ON FUNCTION threadline.record_action() FROM PUBLIC;


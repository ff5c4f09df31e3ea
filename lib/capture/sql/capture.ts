import { CONTEXT_SETTING } from '../../drivers/setting.js'
import { FIXED_FORMATS, LONG_KEY, type Names, quote, slotOf } from '../../store/names.js'

/** The triggers, and the record of the transaction they run in. */
export function capture({ s, tag }: Names): string {
  const context = `current_setting('${CONTEXT_SETTING}', true)`
  // Holds "slot|transaction id|context" once the transaction has its record. A savepoint rolls both back together.
  const mark = `threadline.open_${tag}`
  // The id is read from the sequence, not from the mark, which any writer could point at somebody else's record.
  const lastTransaction = `currval(${quote(`${s}.transaction_ids`)})`
  const changeIds = quote(`${s}.change_ids`)

  return `
create function ${s}.label(value text) returns bigint language sql stable as $fn$
  select ('x' || left(encode(sha256(convert_to(value, 'UTF8')), 'hex'), 16))::bit(64)::bigint
$fn$;

-- Gives the time, and makes sure that the transaction has its record and its labels for that time. The record's id
-- is then the sequence's current value. A new record starts whenever the context changes.
create function ${s}.enter() returns timestamptz language plpgsql as $fn$
declare
  setting text := ${context};
  context jsonb := coalesce(nullif(setting, ''), '{}');
  meta jsonb := coalesce(nullif(context -> 'meta', 'null'), '{}');
  marked text := current_setting('${mark}', true);
  moment timestamptz := clock_timestamp();
  tx bigint := case when marked <> '' then ${lastTransaction} end;
begin
  if tx is null or substr(marked, strpos(marked, '|')) <> concat('|', tx, '|', setting) then
    -- PGlite's clock ticks in milliseconds. Waiting for a tick keeps transactions apart in time.
    for spin in 1..100000 loop
      exit when moment > now();
      moment := clock_timestamp();
    end loop;
    tx := nextval(${quote(`${s}.transaction_ids`)});
    insert into ${s}.transactions values (
      tx, moment, context -> 'actor' ->> 'type', context -> 'actor' ->> 'id', context ->> 'requestId',
      context ->> 'correlationId', context ->> 'remoteIp', meta, context -> 'action' ->> 'name',
      context -> 'action' ->> 'status', context -> 'action' ->> 'reason', session_user
    );
  end if;
  insert into ${s}.labels
  select ${s}.label(value), ${slotOf('moment')}, tx from (
    select unnest(array[
      concat('actor:', context -> 'actor' ->> 'type', ':', context -> 'actor' ->> 'id'),
      'requestId:' || (context ->> 'requestId'),
      'correlationId:' || (context ->> 'correlationId'),
      'action:' || (context -> 'action' ->> 'name')
    ])
    union all select 'meta:' || key || '=' || value from jsonb_each_text(meta)
  ) labels(value) where value is not null
  on conflict do nothing;
  marked := set_config('${mark}', concat(${slotOf('moment')}, '|', tx, '|', setting), true);
  return moment;
end $fn$;

-- Arguments: the table's id; its rules as JSON, or ''; its key columns.
create function ${s}.capture() returns trigger language plpgsql security definer ${FIXED_FORMATS} as $fn$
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
    new_row := case when tg_op <> 'DELETE' then ${s}.encode_row(new, tg_relid) end;
    old_row := case when tg_op <> 'INSERT' then ${s}.encode_row(old, tg_relid) end;
  end;

  if tg_op = 'UPDATE' then
    select json_object_agg(name, was) into old_values
    from rows from (json_each(old_row), json_each(new_row)) c(name, was, same_name, becomes)
    where was::text <> becomes::text;
    if old_values is null then
      old_values := ${s}.hidden_changes(old, new, old_row);
      if old_values is null then
        return null;
      end if;
    end if;
  end if;

  if tg_argv[1] <> '' then
    rules := tg_argv[1];
    if tg_op = 'UPDATE' and rules ? 'ignore' and ${s}.only_ignored(old, new, old_values, rules -> 'ignore') then
      return null;
    end if;
    clear := case when rules ? 'clear' then ${s}.clear_columns(rules) end;
  end if;

  -- Anything but one short key column that still has its name.
  if (tg_nargs = 3 and clear is null and (new_row is null or length(new_key) < ${LONG_KEY})
    and (old_row is null or length(old_key) < ${LONG_KEY})) is not true
  then
    key_columns := tg_argv[2:];
    for i in 1..cardinality(key_columns) loop
      if coalesce(new_row, old_row) -> key_columns[i] is null then
        key_columns := (select ${s}.current_key(t, tg_relid) from ${s}.tables t where id = tg_argv[0]::int);
        exit;
      end if;
    end loop;
    if not key_columns <@ clear then
      key_columns := null;
    end if;
    new_key := case when new_row is not null then coalesce(${s}.key_of(new_row, key_columns), chr(1)) end;
    old_key := case when old_row is not null then coalesce(${s}.key_of(old_row, key_columns), chr(1)) end;
    if clear is not null then
      old_values := ${s}.redact(coalesce(old_values, old_row), clear, rules -> 'exclude');
      new_row := ${s}.redact(new_row, clear, rules -> 'exclude');
    end if;
  end if;

  moment := clock_timestamp();
  if (case when current_setting('${mark}', true) <> '' then
    current_setting('${mark}') <> concat(${slotOf('moment')}, '|', ${lastTransaction}, '|', ${context})
  end) is not false then
    moment := ${s}.enter();
  end if;

  insert into ${s}.changes values (
    nextval(${changeIds}), moment, ${lastTransaction}, tg_argv[0]::int,
    case tg_op when 'INSERT' then 'i'::"char" when 'UPDATE' then 'u' else 'd' end,
    coalesce(new_key, old_key), coalesce(old_values, old_row), new_row
  );
  if old_key <> new_key then
    insert into ${s}.former_keys values (currval(${changeIds}), moment, tg_argv[0]::int, old_key);
  end if;
  return null;
end $fn$;

-- Arguments: the table's id; 'table' on the captured table itself, 'part' on its partitions and children.
-- A truncate that empties only a part has that part's name after the no-key sign.
create function ${s}.capture_truncate() returns trigger language plpgsql security definer ${FIXED_FORMATS} as $fn$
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
    if starts_with(current_setting('threadline.emptied_${tag}', true), emptied) then
      if exists (
        select from ${s}.changes
        where table_id = tg_argv[0]::int and key = chr(1) and id = currval(${changeIds}) and op = 't'
      ) then
        return null;
      end if;
    end if;
  end if;
  moment := ${s}.enter();
  insert into ${s}.changes values (
    nextval(${changeIds}), moment, ${lastTransaction}, tg_argv[0]::int, 't',
    chr(1) || case when whole then '' else tg_table_schema || '.' || tg_table_name end
  );
  if whole then
    perform set_config('threadline.emptied_${tag}', emptied, true);
  end if;
  return null;
end $fn$;

-- Stores the current context and its action, whether or not any row changed.
create function ${s}.record_action() returns void language plpgsql security definer ${FIXED_FORMATS} as $fn$
begin
  perform ${s}.enter();
end $fn$;

revoke execute on function ${s}.capture, ${s}.capture_truncate, ${s}.record_action from public;
`
}

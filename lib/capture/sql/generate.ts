import { CONTEXT_SETTING } from '../../drivers/setting.js'
import { FIXED_FORMATS, type Names, quote } from '../../store/names.js'
import { enterIfDue, lastTransaction, WRITTEN } from './enter.js'
import { insertChange, insertFormerKey, recordEvent } from './record.js'

/** Rows of one bulk insert that share a time. Indexes store a repeated value once, and a page reads past no more. */
const ROWS_A_MICROSECOND = 32

/** Stands for a hash of all the functions' text, so that a new release writes each table's function again. */
export const RELEASE = '<release>'

/** Makes SQL a template for `format`, in which `\0name\0` is the argument at that name's position. */
function template(sql: string, parameters: string[]): string {
  const placed = sql
    .replaceAll('%', '%%')
    .replace(/\0(\w+)\0/g, (_, name: string) => `%${parameters.indexOf(name) + 1}$s`)
  return quote(placed, 'template')
}

/** Each table's own trigger function, which names its columns and falls back to `record_row` when they have changed. */
export function generate(names: Names): string {
  const { s } = names
  const sql = {
    id: 't.id',
    fingerprint: `${s}.fingerprint(t, root)`,
    spec: `'$' || 'spec$' || replace(spec::text, '$', chr(92) || 'u0024') || '$' || 'spec$'`,
    fits: 'fits',
    installed: 'root',
    actor: `case when t.policy ? 'requireActor' then format('perform %s.require_actor(%L);', ${quote(s)}, t.names[1]) end`,
    matters: 'was.matters',
    ignoring: `case when t.policy -> 'ignore' <> '[]' then format('if not (%s) then return null; end if;', was.matters) end`,
    changed: 'was.changed',
    oldKey: 'was.key',
    oldRow: 'was.whole',
    newKey: 'becomes.key',
    newRow: 'becomes.whole',
    bulkKey: 'bulk.key',
    bulkRow: 'bulk.whole',
  }
  const $ = Object.fromEntries(Object.keys(sql).map((name) => [name, `\0${name}\0`])) as typeof sql
  const changeIds = quote(`${s}.change_ids`)

  const body = `
-- ${$.fingerprint}
#variable_conflict use_variable
declare
  moment timestamptz;
  old_values json;
  key text;
  first bigint;
  jit text;
begin
  if tg_level = 'ROW' and ${$.fits} then
    ${$.actor}
    if tg_op = 'UPDATE' then
      ${$.ignoring}
      old_values := ${$.changed};
      if old_values::text = '{}' then
        if not (${$.matters}) then
          return null;
        end if;
      end if;
      key := ${$.newKey};
      ${enterIfDue(names)}
      ${insertChange(names, $.id, "'u'", 'key', 'old_values', $.newRow)}
      if key <> ${$.oldKey} collate "C" then
        ${insertFormerKey(names, $.id, $.oldKey)}
      end if;
      return null;
    end if;
    ${enterIfDue(names)}
    if tg_op = 'INSERT' then
      ${insertChange(names, $.id, "'i'", $.newKey, 'null', $.newRow)}
    else
      ${insertChange(names, $.id, "'d'", $.oldKey, $.oldRow, 'null')}
    end if;
    return null;
  elsif tg_level = 'STATEMENT' and tg_op = 'INSERT' then
    -- On any other table, the row trigger has fired.
    if tg_relid <> ${$.installed}::oid or not exists (select from inserted) then
      return null;
    elsif not (${$.fits}) then
      execute format('select %s.record_row($1, ''INSERT'', $2, false, null, row(inserted.*)::%s) from inserted',
        ${quote(s)}, tg_relid::regclass) using ${$.spec}::jsonb, tg_relid;
      return null;
    end if;
    ${$.actor}
    moment := ${s}.enter();
    -- The plan is kept, and one that was made for many rows would be compiled again for each few.
    jit := current_setting('jit');
    key := set_config('jit', 'off', true);
    first := nextval(${changeIds});
    insert into ${s}.changes
    select c.id, least(moment + (c.id - first) / ${ROWS_A_MICROSECOND} * interval '1 us', greatest(moment, clock_timestamp())),
      (select ${lastTransaction(names)}), ${$.id}, 'i', c.key, null, c.after
    from (select nextval(${changeIds}) as id, ${$.bulkKey} as key, ${$.bulkRow} as after from inserted) c;
    key := set_config('jit', jit, true);
    perform ${s}.stay_until(moment, moment + (currval(${changeIds}) - first) / ${ROWS_A_MICROSECOND} * interval '1 us');
    return null;
  end if;
  ${recordEvent(names, `${$.spec}::jsonb`)}
end`

  return `
-- The table's name, and its columns' names and types, as they are now whatever the snapshot.
create function ${s}.shape(relid oid) returns text language plpgsql stable as $fn$
declare
  names text[];
  types oid[];
begin
  names := ${s}.column_names(relid);
  execute format('select array[%s]::oid[] from (select null::%s as r) t', (
    select string_agg(format('pg_typeof((r).%s)', ${s}.quoted(name)), ', ') from unnest(array_remove(names, '')) name
  ), relid::regclass) into types;
  return concat(${s}.table_name(relid), names, types, ${s}.stamp());
exception when others then
  return null;
end $fn$;

-- Not immutable at all. So marked, it runs when a trigger's test is planned, and costs a row nothing. PostgreSQL plans
-- the test again whenever a relation that it names as a regclass is altered or dropped.
create function ${s}.fits(shape text, captured regclass, variadic trail regclass[]) returns boolean
language plpgsql immutable as $fn$
begin
  return shape is not distinct from ${s}.shape(captured) and shape is not null
    and trail = array[${WRITTEN.map((name) => `to_regclass(${quote(`${s}.${name}`)})`).join(', ')}];
end $fn$;

-- Whether this statement's inserts into a table are to be recorded together, at its end, which is far quicker. Both
-- insert triggers ask, in one snapshot, and IMMUTABLE makes each ask once. It says no wherever a statement trigger would
-- miss rows, or record them after a later change to them: in a partition, under logical replication, beside the host's
-- own triggers, and in any statement that might also write another table, whose triggers would fire first.
create function ${s}.in_bulk(captured oid, trigger_name name) returns boolean
language plpgsql immutable security definer set search_path = pg_catalog, pg_temp as $fn$
declare
  query text := current_query();
begin
  -- What auditedPool puts first.
  if starts_with(query, 'select where pg_catalog.set_config(''${CONTEXT_SETTING}'', $c$') then
    query := substr(query, strpos(query, '$c$, true) is null;') + 19);
  end if;
  query := rtrim(query, e'; \\t\\r\\n');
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
end $fn$;

-- Changes whenever the table's function would.
create function ${s}.fingerprint(t ${s}.tables, root oid) returns text language plpgsql stable as $fn$
begin
  return '${RELEASE} ' || encode(sha256(convert_to(concat(t, root, ${s}.table_name(root), ${s}.stamp(), (
    select string_agg(concat(attnum, attname, atttypid, case when atttypid >= 16384 then ${s}.kind_of(atttypid) end), ' ' order by attnum)
    from pg_attribute where attrelid = root and attnum > 0
  ), ${WRITTEN.map((name) => `${quote(`${s}.${name}`)}::regclass::oid`).join(', ')}), 'UTF8')), 'hex');
end $fn$;

create function ${s}.function_of(id int) returns oid language plpgsql stable as $fn$
begin
  return to_regproc(${quote(`${s}.capture_`)} || id);
end $fn$;

create function ${s}.is_generated(t ${s}.tables, root oid) returns boolean language plpgsql stable as $fn$
declare
  generated oid := ${s}.function_of(t.id);
begin
  return starts_with((select prosrc from pg_proc where oid = generated), e'\\n-- ' || ${s}.fingerprint(t, root)) is true;
end $fn$;

create function ${s}.is_of_this_release(id int) returns boolean language plpgsql stable as $fn$
declare
  generated oid := ${s}.function_of(id);
begin
  return starts_with((select prosrc from pg_proc where oid = generated), e'\\n-- ${RELEASE}') is true;
end $fn$;

create function ${s}.generate(t ${s}.tables, root oid) returns void language plpgsql as $fn$
declare
  spec jsonb := ${s}.spec_of(t);
  storable text[] := case when spec ? 'secrets' then ${s}.storable_columns(spec, root) end;
  was record := ${s}.row_sql(spec, storable, root, 'old', 'new');
  becomes record := ${s}.row_sql(spec, storable, root, 'new', 'old');
  bulk record := ${s}.row_sql(spec, storable, root, 'inserted', 'inserted');
  fits text := 'false';
begin
  -- A table that this install does not list may have moved on from its spec.
  if ${s}.table_name(root) = t.names[1] and ${s}.texts(t.keys -> 0) <@ ${s}.column_names(root)
    and (${s}.texts(t.keys -> 0) <@ storable) is not false
  then
    fits := format('(tg_relid = %1$s::oid%2$s) and %3$s.fits(%4$L, %1$L::regclass, %5$s)', root,
      (select format(' or pg_partition_root(tg_relid) is not distinct from %s::oid', root) from pg_class where oid = root and relkind = 'p'),
      ${quote(s)}, ${s}.shape(root),
      concat_ws(', ', ${WRITTEN.map((name) => `format('%L::regclass', ${quote(`${s}.${name}`)}::regclass::oid)`).join(', ')}));
  end if;
  execute format('create or replace function %s.capture_%s() returns trigger language plpgsql security definer %s as %L',
    ${quote(s)}, t.id, case was.settings when 'all' then ${quote(FIXED_FORMATS)}
      else 'set search_path = pg_catalog, pg_temp' || case was.settings when 'timezone' then ' set timezone = ''UTC''' else '' end end,
    format(${template(body, Object.keys(sql))}, ${Object.values(sql).join(', ')}));
  execute format('revoke execute on function %s.capture_%s from public', ${quote(s)}, t.id);
  perform ${s}.hand_over('function', ${s}.function_of(t.id)::regproc::text);
end $fn$;
`
}

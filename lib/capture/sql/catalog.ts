import { type Names, quote } from '../../store/names.js'

/** Reading PostgreSQL's catalog: what is captured now, and which triggers that calls for. None of it takes a lock. */
export const catalog = ({ s, tag }: Names): string => `
-- 'schema.table', with a part quoted only if it holds a dot or a quote.
create function ${s}.table_name(relid oid) returns text language plpgsql stable as $fn$
begin
  return (
    select string_agg(case when part ~ '[."]' then quote_ident(part) else part end, '.' order by position)
    from pg_class c join pg_namespace n on n.oid = c.relnamespace,
      unnest(array[n.nspname::text, c.relname::text]) with ordinality p(part, position)
    where c.oid = relid
  );
end $fn$;

-- A name is taken as written first, then as SQL would read it. It uses the caller's search_path.
create function ${s}.resolve(name text) returns oid language plpgsql stable as $fn$
declare
  relid oid;
begin
  select c.oid into relid from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relname = any(array(
      select substr(name, dot + 1)::name from generate_series(0, length(name)) dot where dot = 0 or substr(name, dot, 1) = '.'
    )) and c.relkind not in ('i', 'I')
    and (name = n.nspname || '.' || c.relname or name = c.relname::text and pg_table_is_visible(c.oid))
  order by ${s}.table_name(c.oid) = name desc limit 1;
  return coalesce(relid, to_regclass(name));
exception when invalid_name or syntax_error or feature_not_supported or insufficient_privilege then
  return null;
end $fn$;

-- A table with all its partitions and inheritance children.
create function ${s}.family(root oid) returns setof oid language sql stable as $fn$
  with recursive family(relid) as (
    select root union select inhrelid from pg_inherits join family on inhparent = relid
  )
  select relid from family
$fn$;

create function ${s}.triggers()
returns table (table_id int, relid oid, name text, kind text, mode text, args bytea, cloned boolean, is_root boolean)
language sql stable as $fn$
  select split_part(encode(t.tgargs, 'escape'), chr(92) || '000', 1)::int, t.tgrelid, t.tgname::text collate "default",
    case t.tgfoid when ${quote(`${s}.capture`)}::regproc then 'row' else 'truncate' end,
    case t.tgenabled when 'A' then 'always' when 'O' then 'origin' else 'off' end, t.tgargs, t.tgparentid <> 0,
    not exists (
      select from pg_inherits i join pg_trigger p on p.tgrelid = i.inhparent and p.tgname = t.tgname
      where i.inhrelid = t.tgrelid
    )
  from pg_trigger t
  where t.tgfoid in (${quote(`${s}.capture`)}::regproc, ${quote(`${s}.capture_truncate`)}::regproc)
$fn$;

-- Each registered table as it is now. relid is null when its trigger, or the table, is gone.
create type ${s}.capture_state as (id int, name text, relid oid, healthy boolean, triggered oid[]);
create function ${s}.captures() returns setof ${s}.capture_state language sql stable as $fn$
  select t.id, coalesce(${s}.table_name(live.relid), t.names[1]), live.relid, live.relid is not null and live.healthy,
    live.triggered
  from ${s}.tables t left join (
    select table_id, array_agg(distinct g.relid) as triggered,
      (array_agg(g.relid order by g.relid = r.relid desc, g.relid) filter (where is_root and kind = 'row'))[1] as relid,
      bool_and(mode <> 'off') and bool_or(kind = 'truncate') as healthy
    from ${s}.triggers() g join ${s}.tables r on r.id = g.table_id group by table_id
  ) live on live.table_id = t.id
$fn$;

-- The earliest time at which a broken trigger can have stopped: after the last change that it recorded.
create function ${s}.blind_since(t ${s}.tables, root oid) returns timestamptz language sql stable as $fn$
  select coalesce(max(last), '-infinity') from unnest('{i,u,d}'::"char"[]) o(op),
    lateral (select max(at) from ${s}.changes c where c.table_id = t.id and c.op = o.op) c(last)
  -- One partition's changes say nothing of another's trigger.
  where not exists (select from pg_inherits where inhparent = root)
$fn$;

-- Redacted columns that have another name than at the last install.
create function ${s}.renamed_secrets(t ${s}.tables, root oid) returns table (was text, name text)
language sql stable as $fn$
  select was, c.name from jsonb_array_elements_text((t.policy -> 'exclude') || (t.policy -> 'mask')) was
  join ${s}.columns_of(root) c on c.number = (t.columns ->> was)::int
  where t.stamp = ${s}.stamp() and t.relid = root and c.name <> was
$fn$;

-- What the row trigger needs to apply a policy, or '' if nothing. It is an argument, not a look-up, because a
-- transaction with an old snapshot would not see a new policy.
create function ${s}.rules(t ${s}.tables) returns text language sql stable as $fn$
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
$fn$;

-- The triggers that a table should have. Partitions get the row trigger from PostgreSQL itself. Triggers fire in
-- name order, and the underscore puts these before the table's own, which may write to the row again.
create function ${s}.wanted_triggers(t ${s}.tables, root oid)
returns table (relid oid, name text, kind text, arguments text[], args bytea) language sql stable as $fn$
  select c.oid, '_threadline_${tag}_' || t.id || '_' || w.kind, w.kind, w.arguments,
    (select string_agg(convert_to(a, getdatabaseencoding()) || decode('00', 'hex'), ''::bytea) from unnest(w.arguments) a)
  from pg_class c, lateral (
    select 'row', array[t.id::text, ${s}.rules(t)] || array(select jsonb_array_elements_text(t.keys -> 0))
    where c.oid = root or not c.relispartition
    union all
    select 'truncate', array[t.id::text, case c.oid when root then 'table' else 'part' end] where c.relkind <> 'f'
  ) w(kind, arguments)
  where c.oid in (select ${s}.family(root)) and t.policy is not null
$fn$;
`

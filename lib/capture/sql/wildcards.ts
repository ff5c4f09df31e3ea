import { BY_INDEX, type Names, quote } from '../../store/names.js'
import { hidesWhole, keyOf } from './policy.js'

/** A query for the `oid` and `schema` of each table that a wildcard may match: no system's, extension's or trail's. */
export const ordinaryTables = (schema: string): string => `
  select c.oid, n.nspname::text as schema from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p') and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
    and (n.nspname <> ${quote(schema)} or n.nspname = 'public')
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
    and not exists (select from pg_depend where classid = 'pg_namespace'::regclass and objid = n.oid and deptype = 'e')
    and not exists (
      select from pg_trigger where tgrelid = c.oid and tgname = 'guard'
        and exists (select from pg_proc where proname = 'capture_truncate' and pronamespace = n.oid)
    )`

/** What a config asks of each table that exists now. None of it changes anything. */
export const wildcards = ({ s, schema }: Names): string => `
create function ${s}.is_wildcard(name text) returns boolean language sql stable as $fn$
  select right('.' || name, 2) = '.*' and ${s}.resolve(name) is null
$fn$;

-- The schema of a name such as crm.*, taken as written first, then as SQL would read it.
create function ${s}.schema_of(wildcard text) returns text language sql stable as $fn$
  select case when exists (select from pg_namespace where nspname::text = name) then name
    when name like '"%"' then replace(substr(left(name, -1), 2), '""', '"') else lower(name) end
  from left(wildcard, -2) name
$fn$;

create function ${s}.column_of(entry jsonb) returns text language sql immutable as $fn$
  select coalesce(case jsonb_typeof(entry) when 'array' then entry ->> 0 end, entry #>> '{}')
$fn$;

-- A wildcard's policy, with only what the table has columns for.
create function ${s}.fitted(root oid, policy jsonb) returns jsonb language plpgsql stable as $fn$
declare
  columns text[] := array_remove(${s}.column_names(root), '');
  key_columns text[];
  rule text;
begin
  if not ${s}.texts(policy -> 'key') <@ columns then
    policy := policy || '{"key": []}';
  end if;
  key_columns := coalesce(${keyOf(s, 'policy', 'root')}, '{}');
  foreach rule in array '{ignore,digest,search}'::text[] loop
    policy := policy || jsonb_build_object(rule, array(
      select name from unnest(${s}.texts(policy -> rule)) name where name = any(columns) and (rule = 'search' or name <> all(key_columns))
    ));
  end loop;
  return policy || '{"exclude": [], "mask": []}';
end $fn$;

-- A policy with the redaction of the wildcards in "others" added. The stricter rule wins, and a path into a column that
-- is not JSON hides all of it.
create function ${s}.with_redaction(root oid, policy jsonb, others jsonb) returns jsonb language plpgsql stable as $fn$
declare
  rule text;
  added jsonb;
begin
  foreach rule in array '{exclude,mask}'::text[] loop
    select jsonb_agg(case when ${s}.kind_of(atttypid) in ('json', 'jsonb') then entry else to_jsonb(attname) end) into added
    from jsonb_array_elements(others) other, jsonb_array_elements(other -> rule) entry, pg_attribute
    where attrelid = root and attname = ${s}.column_of(entry)::name and attnum > 0;
    continue when added is null;
    policy := policy || jsonb_build_object(rule, array(
      select entry from jsonb_array_elements((policy -> rule) || added) entry group by entry
      order by jsonb_typeof(entry) = 'array', (entry #>> '{}') collate "C"
    ));
  end loop;
  policy := policy || jsonb_build_object(
    'mask', array(select entry from jsonb_array_elements(policy -> 'mask') entry where entry not in (select jsonb_array_elements(policy -> 'exclude'))),
    'digest', array(select name from unnest(${s}.texts(policy -> 'digest')) name where name <> all(${s}.secrets_of(policy))),
    'search', array(select name from unnest(${s}.texts(policy -> 'search')) name where not ${hidesWhole('policy', 'name')})
  );
  return policy - array(select name from unnest('{digest,search}'::text[]) name where policy -> name = '[]');
end $fn$;

-- Takes { name or wildcard: policy, false or null }, and gives a row for each name and for each other table that a
-- wildcard matches. "root" is null if there is no such table. "is_matched" says whether a wildcard would capture it.
create function ${s}.expand(config jsonb)
returns table (name text, root oid, policy jsonb, clear text[], is_listed boolean, is_matched boolean)
language plpgsql stable ${BY_INDEX} as $fn$
begin
  return query with wild as materialized (
    select key = '*' as is_all, ${s}.schema_of(key) as schema, value from jsonb_each(config) where ${s}.is_wildcard(key)
  ), listed as materialized (
    select key, ${s}.resolve(key) as relid, value from jsonb_each(config) where not ${s}.is_wildcard(key)
  ), matched as materialized (
    select c.oid as relid, jsonb_agg(w.value order by w.is_all) as policies
    from wild w, lateral (select * from (${ordinaryTables(schema)}) c where w.is_all or c.schema = w.schema offset 0) c group by c.oid
  ), each as (
    select coalesce(l.key, ${s}.table_name(m.relid)) as key, coalesce(l.relid, m.relid) as relid, l.key is not null as own,
      coalesce(l.value, m.policies -> 0) as value, m.policies
    from listed l full join matched m on m.relid = l.relid
    -- A partition or a child goes with its parent.
    where l.key is not null or not exists (select from pg_inherits where inhrelid = m.relid) or not exists (
      select from unnest(${s}.lineage(m.relid)) parent where parent <> m.relid
        and (parent in (select relid from matched union all select relid from listed) or (${s}.entry_of(parent)).id is not null)
    )
  )
  select key, relid, case when jsonb_typeof(value) <> 'object' then value when policies is null then value - 'clear'
      else ${s}.with_redaction(relid, case when own then value else ${s}.fitted(relid, value) end - 'clear', policies) end,
    ${s}.texts(value -> 'clear'), own, jsonb_path_exists(coalesce(policies, '[]'), '$[*].key')
  from each;
end $fn$;

-- The captured tables that a wildcard matched, and that have been dropped.
create function ${s}.dropped(config jsonb) returns setof text language sql stable as $fn$
  with wild as materialized (select wildcard from jsonb_object_keys(config) wildcard where ${s}.is_wildcard(wildcard))
  select distinct t.names[1] from wild, ${s}.tables t
  where case when t.policy is not null and (
    wildcard = '*' or ${s}.schema_of(wildcard) = replace(coalesce(substring(t.names[1] from '^"((?:[^"]|"")*)"'), split_part(t.names[1], '.', 1)), '""', '"')
  ) then ${s}.table_named(t.names[1]) is null and ${s}.home(to_jsonb(t)) is null end
$fn$;

-- What a config names to no effect, as a misspelling would.
create function ${s}.idle_entries(config jsonb) returns setof text language sql stable as $fn$
  with wild as materialized (
    select key, value, array(select c.oid from (${ordinaryTables(schema)}) c where key = '*' or c.schema = ${s}.schema_of(key)) as tables
    from jsonb_each(config) where jsonb_typeof(value) = 'object' and ${s}.is_wildcard(key) offset 0
  )
  select format('"%s" matches no table', key) from wild where tables = '{}'
  union all
  select format('"%s" redacts column "%s", which none of its tables has', key, name) from wild, unnest(${s}.secrets_of(value)) name
  where tables <> '{}' and not exists (select from pg_attribute where attrelid = any(tables) and attname::text = name)
  union all
  select format('"%s" is left out, but there is no such table', key) from jsonb_each(config)
  where value = 'false' and not ${s}.is_wildcard(key) and ${s}.resolve(key) is null
    -- One that was captured and dropped is no misspelling. One that was renamed is captured again under its new name.
    and not coalesce((
      select bool_and(t.stamp <> ${s}.stamp() or not exists (select from pg_class where oid = t.relid))
      from ${s}.tables t, unnest(t.names) known where known = key or right(known, length(key) + 1) = '.' || key
    ), false)
$fn$;
`

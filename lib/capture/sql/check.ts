import { type Names, quote, SQLSTATE } from '../../store/names.js'
import { hidesWhole, keyOf } from './policy.js'

/** Whether what is asked of one table can be had. None of it changes anything. */
export const check = ({ s }: Names): string => `
create function ${s}.refuse(name text, reason text) returns void language plpgsql as $fn$
begin
  raise exception 'Cannot capture "%": %', name, reason using errcode = '${SQLSTATE.invalidTable}';
end $fn$;

-- Why a table cannot be captured safely.
create function ${s}.faults_of(root oid, policy jsonb, clear text[], previous ${s}.tables) returns setof text language plpgsql as $fn$
declare
  columns text[] := array_remove(${s}.column_names(root), '');
  key_columns text[] := ${keyOf(s, 'policy', 'root')};
  secrets text[] := ${s}.secrets_of(policy);
  r record;
begin
  return query select 'expected a table, got ' || case c.relkind when 'v' then 'a view'
    when 'm' then 'a materialized view' when 'f' then 'a foreign table' else 'another kind of relation' end
  from pg_class c where c.oid = root and c.relkind not in ('r', 'p')
  union all select 'it is temporary or part of the trail'
  from pg_class c where c.oid = root and (c.relpersistence = 't' or exists (
    select from pg_trigger where tgrelid = root and tgfoid = ${quote(`${s}.guard`)}::regproc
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
      from pg_attribute where attrelid = root and attname = r.name::name and ${s}.kind_of(atttypid) not in ('json', 'jsonb');
    end if;
  end loop;

  return query select format('key column "%s" is a virtual generated column, whose value no trigger sees', attname)
  from pg_attribute where attrelid = root and attgenerated = 'v' and attname::text = any(key_columns);

  -- A path does not hide a secret that was a whole column.
  return query select format(
    'column "%s" was redacted as "%s". List it in exclude or mask, or in clear to store it', name, was)
  from ${s}.renamed_secrets(previous, root)
  where name <> all(clear) and (name <> all(secrets) or ${hidesWhole('previous.policy', 'was')}
    and not ${hidesWhole('policy', 'name')});
end $fn$;

-- The entry of the table itself, by the trigger that it has.
create function ${s}.entry_of(root oid) returns ${s}.tables language plpgsql stable as $fn$
declare
  t ${s}.tables;
begin
  for t in select r.* from ${s}.triggers() g, lateral (select * from ${s}.tables where id = g.table_id offset 0) r
    where g.relid = root and g.kind = 'row' order by r.id desc
  loop
    if ${s}.home(to_jsonb(t)) = root then
      return t;
    end if;
  end loop;
  return null;
end $fn$;

-- Entries of this name whose table is gone, or has lost its trigger. The newest comes first.
create function ${s}.orphans_named(label text) returns setof ${s}.tables language plpgsql stable as $fn$
begin
  return query select * from ${s}.tables t where t.names[1] = label and ${s}.home(to_jsonb(t)) is null order by t.id desc;
end $fn$;

-- The entry as this install leaves it.
create function ${s}.next_entry(t ${s}.tables, root oid, policy jsonb) returns ${s}.tables language plpgsql stable as $fn$
declare
  label text := ${s}.table_name(root);
  key text[] := coalesce(${keyOf(s, 'policy', 'root')}, '{}');
begin
  t.names := label || array_remove(t.names, label);
  t.keys := case when t.keys -> 0 = to_jsonb(key) then t.keys else jsonb_build_array(key) || coalesce(t.keys, '[]') end;
  select jsonb_object_agg(attname, attnum),
    array_agg(format_type(atttypid, atttypmod) order by array_position(key, attname::text collate "default")) filter (where attname::text = any(key))
  into t.columns, t.key_types from pg_attribute where attrelid = root and attnum > 0 and not attisdropped;
  t.key_types := coalesce(t.key_types, '{}');
  t.policy := policy;
  t.relid := root;
  t.stamp := ${s}.stamp();
  return t;
end $fn$;

-- Whether a table needs work. If it does, its policy is checked. "untidy" has the entries that always do.
create function ${s}.review(root oid, policy jsonb, clear text[], untidy int[], out is_due boolean, out faults text[], out previous jsonb)
language plpgsql set search_path = pg_catalog, pg_temp as $fn$
declare
  t ${s}.tables := ${s}.entry_of(root);
begin
  is_due := not (t.id is not null and t.id <> all(untidy) and t is not distinct from ${s}.next_entry(t, root, policy)
    and ${s}.is_generated(t, root) and not exists (select from ${s}.trigger_faults(t, root)));
  if t.id is null then
    select * into t from ${s}.orphans_named(${s}.table_name(root)) limit 1;
  end if;
  faults := array(select * from ${s}.faults_of(root, policy, clear, t) where is_due);
  previous := coalesce(t.policy, ${s}.lapsed_policy(root));
end $fn$;
`

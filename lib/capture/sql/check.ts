import { BY_INDEX, type Names, quote, SQLSTATE } from '../../store/names.js'

/** What a config asks of each table, and whether it can be had. None of it changes anything. */
export const check = ({ s }: Names): string => `
create function ${s}.refuse(name text, reason text) returns void language plpgsql as $fn$
begin
  raise exception 'Cannot capture "%": %', name, reason using errcode = '${SQLSTATE.invalidTable}';
end $fn$;

-- Refuses what cannot be captured safely.
create function ${s}.check_table(root oid, policy jsonb, previous ${s}.tables) returns void language plpgsql as $fn$
declare
  label text := ${s}.table_name(root);
  columns text[] := array_remove(${s}.column_names(root), '');
  key_columns text[] := coalesce(nullif(${s}.texts(policy -> 'key'), '{}'), ${s}.primary_key(root));
  secrets text[] := ${s}.secrets_of(policy);
  r record;
begin
  perform ${s}.refuse(label, 'expected a table, got ' || case c.relkind when 'v' then 'a view'
    when 'm' then 'a materialized view' when 'f' then 'a foreign table' else 'another kind of relation' end)
  from pg_class c where c.oid = root and c.relkind not in ('r', 'p');

  perform ${s}.refuse(label, 'it is temporary or part of the trail')
  from pg_class c where c.oid = root and (c.relpersistence = 't' or exists (
    select from pg_trigger where tgrelid = root and tgfoid = ${quote(`${s}.guard`)}::regproc
  ));

  for r in select p.key as rule, jsonb_typeof(entry) = 'array' as is_path,
      case jsonb_typeof(entry) when 'array' then entry ->> 0 else entry #>> '{}' end as name
    from jsonb_each(policy - 'requireActor') p, jsonb_array_elements(p.value) entry
  loop
    if r.name <> all(columns) then
      perform ${s}.refuse(label, format('%s names column "%s", expected one of %s', r.rule, r.name, array_to_string(columns, ', ')));
    elsif r.rule not in ('key', 'search') and r.name = any(key_columns) then
      perform ${s}.refuse(label, format('key column "%s" cannot be in %s', r.name, r.rule));
    elsif r.is_path then
      perform ${s}.refuse(label, format('%s has a path into column "%s", expected json or jsonb, got %s', r.rule, r.name, atttypid::regtype))
      from pg_attribute where attrelid = root and attname = r.name::name and ${s}.kind_of(atttypid) not in ('json', 'jsonb');
    end if;
  end loop;

  if key_columns is null then
    perform ${s}.refuse(label, 'it has no primary key. Name the columns that identify a row with "key"');
  end if;
  perform ${s}.refuse(label, format('key column "%s" is a virtual generated column, whose value no trigger sees', attname))
  from pg_attribute where attrelid = root and attgenerated = 'v' and attname::text = any(key_columns);

  -- A path does not hide a secret that was a whole column.
  perform ${s}.refuse(label, format(
    'column "%s" was redacted as "%s". List it in exclude or mask; to store it in clear, disable the table first',
    name, was))
  from ${s}.renamed_secrets(previous, root)
  where name <> all(secrets) or (previous.policy -> 'exclude' ? was or previous.policy -> 'mask' ? was)
    and not (policy -> 'exclude' ? name or policy -> 'mask' ? name);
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
  key text[] := coalesce(nullif(${s}.texts(policy -> 'key'), '{}'), ${s}.primary_key(root));
begin
  t.names := label || array_remove(t.names, label);
  t.keys := case when t.keys -> 0 = to_jsonb(key) then t.keys else jsonb_build_array(key) || coalesce(t.keys, '[]') end;
  select jsonb_object_agg(attname, attnum),
    array_agg(format_type(atttypid, atttypmod) order by array_position(key, attname::text collate "default")) filter (where attname::text = any(key))
  into t.columns, t.key_types from pg_attribute where attrelid = root and attnum > 0 and not attisdropped;
  t.policy := policy;
  t.relid := root;
  t.stamp := ${s}.stamp();
  return t;
end $fn$;

-- Whether a listed table needs work. If it does, its policy is checked.
create function ${s}.is_due(root oid, policy jsonb, ids int[]) returns boolean
language plpgsql set search_path = pg_catalog, pg_temp as $fn$
declare
  t ${s}.tables := ${s}.entry_of(root);
begin
  if t.id is not null and t.id <> all(ids) and t is not distinct from ${s}.next_entry(t, root, policy)
    and ${s}.is_generated(t, root) and not exists (select from ${s}.trigger_faults(t, root))
  then
    return false;
  end if;
  if t.id is null then
    select * into t from ${s}.orphans_named(${s}.table_name(root)) limit 1;
  end if;
  perform ${s}.check_table(root, policy, t);
  return true;
end $fn$;

-- Takes { table name: policy }, where null turns capture off. Refuses any that is wrong, and gives those that need
-- work as a list of [name, policy]. A table that is not listed, but has another release's function, comes as [name, true].
create function ${s}.due(config jsonb) returns jsonb language plpgsql ${BY_INDEX} as $fn$
declare
  wanted record;
  work jsonb[] := '{}';
  roots oid[] := '{}';
  -- Entries with a trigger on a former partition, or with a dropped table of their name.
  untidy int[] := array(
    select table_id from ${s}.strays()
    union select unnest(array_agg(id)) from ${s}.tables where policy is not null group by names[1] having count(*) > 1
  );
begin
  for wanted in select key as name, value as policy, ${s}.resolve(key) as root from jsonb_each(config) loop
    if wanted.policy <> 'null' then
      if wanted.root is null then
        perform ${s}.refuse(wanted.name, 'there is no such table. Check its spelling and schema, and run migrations first');
      elsif wanted.root = any(roots) then
        perform ${s}.refuse(wanted.name, 'it is listed twice');
      end if;
      roots := array_append(roots, wanted.root);
      continue when not ${s}.is_due(wanted.root, wanted.policy, untidy);
    end if;
    work := array_append(work, jsonb_build_array(wanted.name, wanted.policy));
  end loop;

  perform ${s}.refuse(${s}.table_name(part), format('it is captured as part of "%s". List only that', ${s}.table_name(parent)))
  from (select distinct inhrelid from pg_inherits where inhrelid = any(roots)) i(part), unnest(${s}.lineage(part)) parent
  where parent <> part and (parent = any(roots) or (${s}.entry_of(parent)).id is not null);

  return to_jsonb(work || array(
    select jsonb_build_array(${s}.table_name(root), true) from (
      select id, ${s}.home(to_jsonb(t)) as root from ${s}.tables t
      where policy is not null and not (relid = any(roots) and stamp = ${s}.stamp()) and not ${s}.is_of_this_release(id) offset 0
    ) unlisted where root <> all(roots) and ${s}.is_healthy(id, root)
  ));
end $fn$;
`

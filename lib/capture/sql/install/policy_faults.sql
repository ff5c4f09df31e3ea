-- Why a table cannot be captured safely.
create function @schema@.policy_faults(root oid, policy jsonb, clear text[], previous @schema@.tables)
returns setof text
language plpgsql
as $$
declare
  columns text[] := array_remove(@schema@.column_names(root), '');
  child_columns text[] := array(select distinct name from @schema@.family_columns(root) where not is_own);
  key_columns text[] := @schema@.policy_key(policy, root);
  secrets text[] := @schema@.secrets_of(policy);
  r record;
begin
  return query select 'expected a table, got ' || case c.relkind when 'v' then 'a view'
    when 'm' then 'a materialized view' when 'f' then 'a foreign table' else 'another kind of relation' end
  from pg_class c where c.oid = root and c.relkind not in ('r', 'p')
  union all select 'it is temporary or part of the trail'
  from pg_class c where c.oid = root and (c.relpersistence = 't' or exists (
    select from pg_trigger where tgrelid = root and tgfoid = '@schema@.guard'::regproc
  ));
  if found then
    return;
  end if;

  for r in select p.key as rule, jsonb_typeof(entry) = 'array' as is_path,
      case jsonb_typeof(entry) when 'array' then entry ->> 0 else entry #>> '{}' end as name
    from jsonb_each(policy - '{requireActor,baseline,actors}'::text[]) p, jsonb_array_elements(p.value) entry
  loop
    if r.name = any(child_columns) then
      return query select format('%s names column %s, which only an inheritance child has. Only exclude and mask can',
        r.rule, @schema@.shown_name(r.name)) where r.rule not in ('exclude', 'mask');
    elsif r.name <> all(columns) then
      continue when r.rule = 'tenant' and @schema@.implied_tenant(root, null) -> 'tenant' ? r.name;
      return next format('%s names column %s, expected %s', r.rule, @schema@.shown_name(r.name), coalesce(
        @schema@.shown_names(@schema@.columns_meant(root, r.name)), 'one of ' || array_to_string(columns, ', ')
      ));
    elsif r.rule not in ('key', 'search', 'title', 'tenant') and r.name = any(key_columns) then
      return next format('key column "%s" cannot be in %s. Name another key, or leave the table out with false', r.name,
        r.rule);
    elsif r.is_path then
      return query select format('%s has a path into column "%s", expected json or jsonb, got %s', r.rule, r.name,
        atttypid::regtype)
      from pg_attribute
      where attrelid = root and attname = r.name::name and @schema@.json_kind_of(atttypid) not in ('json', 'jsonb');
    end if;
  end loop;

  return query select format('%s column "%s" is a virtual generated column, whose value no trigger sees', rule, attname)
  from pg_attribute, (values
    ('key', key_columns), ('title', @schema@.text_array(policy -> 'title')), ('tenant', @schema@.text_array(policy -> 'tenant'))
  ) l(rule, names) where attrelid = root and attgenerated = 'v' and attname::text = any(names);

  return query select format('tenant column "%s" cannot be in %s, or the trail could not tell whose a row is', name, rule)
  from unnest(@schema@.text_array(policy -> 'tenant')) name, unnest('{exclude,mask,digest,ignore}'::text[]) rule
  where policy -> rule ? name
  union all select format('title column "%s" cannot be in ignore, or a new title would go unrecorded', name)
  from unnest(@schema@.text_array(policy -> 'title')) name where policy -> 'ignore' ? name
  union all select format('it holds actors, so it needs %s', need) from (values
    ('a "title" to name them by', not policy ? 'title'),
    ('a key of one column, which is their id', cardinality(key_columns) is distinct from 1)
  ) needs(need, is_missing) where is_missing and policy ? 'actors';

  -- A path does not hide a secret that was a whole column.
  return query select format(
    'column "%s" was redacted as "%s". List it in exclude or mask, or in clear to store it', name, was)
  from @schema@.renamed_secrets(previous, root)
  where name <> all(clear) and (name <> all(secrets) or @schema@.redacts_whole(previous.policy, was)
    and not @schema@.redacts_whole(policy, name));

  -- A child's own columns are not followed through a rename. With any redaction left, they are all masked.
  return query select format(
    'column "%s" of an inheritance child may have been redacted as "%s". '
    'List it in exclude or mask, or in clear to store it', name, min(was))
  from unnest(child_columns) name, unnest(@schema@.secrets_of(previous.policy)) was
  where secrets = '{}' and name <> all(clear) and not previous.columns ? was and was <> all(columns || child_columns)
  group by name order by name;
end
$$;

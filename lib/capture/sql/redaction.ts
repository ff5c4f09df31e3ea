import { type Names, REDACTED } from '../../store/names.js'
import { hidesWhole } from './policy.js'

/** Keeping secrets out, whatever has become of their columns. */
export const redaction = ({ s }: Names): string => `
-- The columns that a policy redacts, whole or in part.
create function ${s}.secrets_of(policy jsonb) returns text[] language plpgsql immutable as $fn$
begin
  return array(
    select distinct coalesce(case jsonb_typeof(entry) when 'array' then entry ->> 0 end, entry #>> '{}')
    from jsonb_array_elements((policy -> 'exclude') || (policy -> 'mask')) entry order by 1
  );
end $fn$;

-- A table's spec, with what a trigger would otherwise work out for each row. A secret's "place" is its number once a
-- restore has closed the holes that dropped columns leave.
create function ${s}.spec_of(t ${s}.tables) returns jsonb language plpgsql stable as $fn$
declare
  secrets text[] := ${s}.secrets_of(t.policy);
begin
  if secrets = '{}' then
    return to_jsonb(t);
  end if;
  return to_jsonb(t) || (
    select jsonb_build_object(
      'known', (array_agg(name order by number) filter (where not ${hidesWhole('t.policy', 'name')}))::text,
      'secrets', jsonb_agg(jsonb_build_array(name, number, place) order by number) filter (where name = any(secrets)),
      'places', jsonb_object_agg(name, place),
      'hole', min(place) filter (where place < number)
    )
    from (select key as name, value::int as number, row_number() over (order by value::int) as place from jsonb_each_text(t.columns)) c
  );
end $fn$;

-- On a table with redaction, the columns that need not be masked whole: those that the last install knew, less any name
-- that a secret has taken since. Where a secret cannot be followed, it may be anywhere, and only the key is left.
create function ${s}.storable_columns(spec jsonb, root oid) returns text[] language plpgsql stable as $fn$
declare
  known text[] := spec ->> 'known';
  same boolean := root = (spec ->> 'relid')::oid;
  numbered boolean := same and spec ->> 'stamp' = ${s}.stamp();
  -- pg_upgrade changes the stamp, and keeps the holes.
  holes boolean := numbered or same and ${s}.column_name(root, (spec ->> 'hole')::int) = '';
  key text[] := ${s}.texts(spec -> 'keys' -> 0);
  secret jsonb;
  name text;
  moved boolean := false;
begin
  -- With no numbers to go by, a column that has shifted may have taken a secret's position, and its name too.
  if not numbered then
    moved := exists (
      select from unnest(${s}.column_names(root)) with ordinality c(live, position)
      where (spec -> case when holes then 'columns' else 'places' end ->> live)::int <> position
    );
  end if;
  for i in 0..coalesce(jsonb_array_length(spec -> 'secrets'), 0) - 1 loop
    secret := spec -> 'secrets' -> i;
    name := ${s}.column_name(root, (secret ->> case when holes then 1 else 2 end)::int);
    continue when name = secret ->> 0;
    moved := moved or not numbered and name is distinct from '';
    known := array_remove(array_remove(known, name), secret ->> 0);
  end loop;
  if moved and known is not null then
    return case when key = ${s}.primary_key(root) and key <@ known then key else '{}' end;
  elsif numbered and known is not null then
    foreach name in array key loop
      known := known || ${s}.column_name(root, (spec -> 'columns' ->> name)::int);
    end loop;
  end if;
  return known;
end $fn$;

-- Redacted columns that have another name than at the last install. After a restore, only the order of the columns
-- shows it: among those that remain, another has a secret's rank; or the secret is gone, and its place is taken.
create function ${s}.renamed_secrets(t ${s}.tables, root oid) returns table (was text, name text)
language plpgsql stable as $fn$
begin
  if ${s}.secrets_of(t.policy) = '{}' then
    return;
  end if;
  return query
  with live as (
    select *, rank() over (partition by had is null order by number) as rank_now, rank() over (partition by had is null order by had) as rank_then
    from (select c.name, c.number, (t.columns ->> c.name)::int as had from ${s}.columns_of(root) c) c
  )
  select secret ->> 0, c.name from jsonb_array_elements(${s}.spec_of(t) -> 'secrets') secret
    left join live own on own.name = secret ->> 0, live c
  where c.name <> secret ->> 0 and case
    when t.stamp = ${s}.stamp() then t.relid = root and c.number = (secret ->> 1)::int
    when not ${s}.has_trigger(root, t.id) then false
    when own.name is null then c.number = (secret ->> 2)::int and (c.had is null or c.had < (secret ->> 1)::int)
    -- It may also have made way for a new column of its name.
    else c.had is not null and c.rank_now = own.rank_then or c.had is null and c.number = (secret ->> 2)::int and c.number < own.number
  end;
end $fn$;

create function ${s}.redact(doc json, clear text[], excluded jsonb) returns json language plpgsql stable strict as $fn$
begin
  return (
    select '{' || coalesce(string_agg(
      to_json(key)::text || ':' || case when key = any(clear) then value::text else '"${REDACTED}"' end, ','), '') || '}'
    from json_each(doc) where not excluded ? key
  );
end $fn$;

-- A path goes through arrays as if they were not there.
create function ${s}.redact_path(doc jsonb, path text[], keeps_key boolean) returns jsonb language plpgsql immutable as $fn$
begin
  if jsonb_typeof(doc) = 'array' then
    return (
      select coalesce(jsonb_agg(${s}.redact_path(item, path, keeps_key) order by position), '[]')
      from jsonb_array_elements(doc) with ordinality e(item, position)
    );
  elsif jsonb_typeof(doc) <> 'object' or not doc ? path[1] then
    return doc;
  elsif cardinality(path) > 1 then
    return jsonb_set(doc, path[1:1], ${s}.redact_path(doc -> path[1], path[2:], keeps_key));
  end if;
  return case when keeps_key then jsonb_set(doc, path, '"${REDACTED}"') else doc - path[1] end;
end $fn$;

-- Takes lists of paths that start with the column's name. A value that cannot be walked is masked whole.
create function ${s}.redact_paths(value anyelement, excluded jsonb, masked jsonb) returns jsonb
language plpgsql stable strict as $fn$
declare
  doc jsonb;
begin
  doc := to_jsonb(value);
  for i in 0..jsonb_array_length(masked || excluded) - 1 loop
    doc := ${s}.redact_path(doc, (${s}.texts((masked || excluded) -> i))[2:], i < jsonb_array_length(masked));
  end loop;
  return doc;
exception when others then
  return '"${REDACTED}"';
end $fn$;
`

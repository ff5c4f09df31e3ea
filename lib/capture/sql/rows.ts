import { FIXED_FORMATS, LONG_KEY, type Names, quote, REDACTED } from '../../store/names.js'

/** Turning rows and keys into what is stored. The triggers call these only for what is out of the ordinary. */
export const rows = ({ s }: Names): string => `
-- Changes with every dump and restore, as OIDs and column numbers do: a restore makes functions before tables.
create function ${s}.stamp() returns text language sql stable as $fn$
  select ${quote(`${s}.changes`)}::regclass::oid::text || ':' || ${quote(`${s}.guard`)}::regproc::oid::text
$fn$;

create function ${s}.columns_of(relid oid) returns table (name text, number int, type text) language sql stable as $fn$
  select attname::text collate "default", attnum::int, format_type(atttypid, atttypmod)
  from pg_attribute where attrelid = relid and attnum > 0 and not attisdropped
$fn$;

create function ${s}.primary_key(relid oid) returns text[] language sql stable as $fn$
  select array_agg(c.name order by k.position)
  from pg_constraint, unnest(conkey) with ordinality k(number, position) join ${s}.columns_of(relid) c using (number)
  where conrelid = relid and contype = 'p'
$fn$;

-- The key columns as they are called now, or null when they are gone.
create function ${s}.current_key(t ${s}.tables, relid oid) returns text[] language plpgsql stable as $fn$
declare
  installed text[] := array(select jsonb_array_elements_text(t.keys -> 0));
  renamed text[];
begin
  if installed <@ array(select name from ${s}.columns_of(relid)) then
    return installed;
  end if;
  select array_agg(c.name order by k.position) into renamed
  from unnest(installed) with ordinality k(name, position)
  join ${s}.columns_of(t.relid) c on c.number = (t.columns ->> k.name)::int and t.stamp = ${s}.stamp();
  if cardinality(renamed) = cardinality(installed) then
    return renamed;
  end if;
  -- After a restore there are no numbers to go by. A primary key of the same size, with no column that was known as
  -- something else, is taken for the same one.
  renamed := ${s}.primary_key(relid);
  return case when t.stamp <> ${s}.stamp() and t.policy -> 'key' = '[]' and cardinality(renamed) = cardinality(installed)
    and not (t.columns - installed) ?| renamed then renamed end;
end $fn$;

-- A key is stored without its column names, so that renaming them splits no history.
create function ${s}.stored_key(parts text[]) returns text language plpgsql stable as $fn$
declare
  key text := case cardinality(parts) when 1 then parts[1] else array_to_json(parts)::text end;
begin
  return case when length(key) < ${LONG_KEY} then key
    else left(key, ${LONG_KEY}) || encode(sha256(convert_to(key, getdatabaseencoding())), 'hex') end;
end $fn$;

create function ${s}.key_of(doc json, columns text[]) returns text language plpgsql stable as $fn$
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
  return ${s}.stored_key(parts);
end $fn$;

-- A typed-in key value as the triggers would write it: '2026-01-01 12:00+02' is '2026-01-01T10:00:00+00:00'.
create function ${s}.key_part(value text, type text) returns text language plpgsql stable ${FIXED_FORMATS} as $fn$
declare
  part text;
begin
  -- The comparison keeps varchar(3) or numeric(5,2) from cutting the value down to another row's key.
  execute format('select to_json($1::%1$s) #>> ''{}'' where $1::%1$s = $1::%2$s', type, format_type(type::regtype, -1))
    into part using value;
  return coalesce(part, value);
exception when others then
  return value;
end $fn$;

-- For a row that to_json or the json operators reject: a json column that holds a NUL escape, or a type whose cast
-- to json fails. Such a value is stored as a string of its text.
create function ${s}.encode_row(r anyelement, relid oid) returns json language plpgsql as $fn$
declare
  name text;
  value json;
  pairs text[];
begin
  for name in select c.name from ${s}.columns_of(relid) c order by c.number loop
    begin
      execute format('select to_json(($1).%I)', name) into value using r;
      perform value -> 'any';
    exception when others then
      execute format('select to_json(concat(($1).%I))', name) into value using r;
    end;
    pairs := array_append(pairs, to_json(name)::text || ':' || coalesce(value::text, 'null'));
  end loop;
  return '{' || array_to_string(pairs, ',') || '}';
end $fn$;

-- The old values of columns that changed in a way that JSON hides, such as SQL NULL to JSON null.
create function ${s}.hidden_changes(old_r anyelement, new_r anyelement, old_row json) returns json
language plpgsql as $fn$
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
end $fn$;

create function ${s}.only_ignored(old_r anyelement, new_r anyelement, old_values json, ignored jsonb) returns boolean
language plpgsql as $fn$
begin
  if exists (select from json_object_keys(old_values) name where not ignored ? name) then
    return false;
  end if;
  -- With the ignored columns made the same, any difference left is one that JSON hides.
  return json_populate_record(old_r, old_values) *= json_populate_record(new_r, old_values);
exception when others then
  return true;
end $fn$;

-- On a table with redaction, the columns that may be stored in clear: those known to be harmless at the last
-- install. Column numbers catch a secret that has taken a harmless column's name, and a key that was renamed.
create function ${s}.clear_columns(rules jsonb) returns text[] language plpgsql stable as $fn$
declare
  clear text[] := rules ->> 'clear';
  secrets int[] := rules ->> 'secrets';
  watched int[] := secrets || (rules ->> 'keys')::int[];
  c record;
begin
  if rules ->> 'stamp' = ${s}.stamp() then
    for c in select attname::text, attnum from pg_attribute
      where attrelid = (rules ->> 'relid')::oid and attnum = any(watched)
    loop
      clear := case when c.attnum = any(secrets) then array_remove(clear, c.attname) else clear || c.attname end;
    end loop;
  end if;
  return clear;
end $fn$;

create function ${s}.redact(doc json, clear text[], excluded jsonb) returns json language plpgsql stable strict as $fn$
begin
  return (
    select '{' || coalesce(string_agg(
      to_json(key)::text || ':' || case when key = any(clear) then value::text else '"${REDACTED}"' end, ','), '') || '}'
    from json_each(doc) where not excluded ? key
  );
end $fn$;
`

import { EXACT, type Names } from '../../store/names.js'

/** PostgreSQL's own objects have OIDs below this. */
const FIRST_USER_OID = 16384

/** Writing a value as JSON, with nothing lost. */
export const values = ({ s }: Names): string => `
create function ${s}.base_type(type oid) returns oid language plpgsql stable as $fn$
begin
  if type < ${FIRST_USER_OID} then
    return type;
  end if;
  return (select case typtype when 'd' then ${s}.base_type(typbasetype) else type end from pg_type where oid = type);
end $fn$;

-- How far to_json can be trusted with a type:
--   plain   fully
--   text    it is written as its text
--   jsonb   but for JSON null, which looks like SQL NULL
--   json    likewise, and it may hold what no JSON operator can read
--   array   but for bounds that do not start at 1
--   nested  it holds any of those
--   cast    it has a cast to json, which may leave something out
create function ${s}.kind_of(type oid) returns text language plpgsql stable as $fn$
declare
  t record;
  inner_kinds text[];
begin
  type := ${s}.base_type(type);
  if type in ('json'::regtype, 'jsonb'::regtype) then
    return type::regtype::text;
  end if;
  select typname, typtype, typelem, typrelid, typsubscript = 'array_subscript_handler'::regproc as is_array into t
  from pg_type where oid = type;
  if t.is_array or t.typtype = 'c' then
    inner_kinds := array(
      select ${s}.kind_of(t.typelem) where t.is_array
      union all select ${s}.kind_of(atttypid) from pg_attribute where attrelid = t.typrelid and attnum > 0 and not attisdropped
    );
    return case when 'cast' = any(inner_kinds) then 'cast'
      when t.is_array and inner_kinds <@ '{plain,text}' then 'array' else 'nested' end;
  elsif type < ${FIRST_USER_OID} then
    return 'plain';
  elsif exists (select from pg_cast where castsource = type and casttarget = 'json'::regtype and castmethod = 'f') then
    return case t.typname when 'hstore' then 'nested' else 'cast' end;
  end if;
  return 'text';
end $fn$;

-- A value's JSON, or a string of its text if that fails or cannot be read. With "reversible", also if the type does
-- not take that JSON back for the same value.
create function ${s}.safe_json(value anyelement, reversible boolean) returns json language plpgsql stable strict as $fn$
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
end $fn$;

-- The member of a stored row that holds these texts, less the null ones.
create function ${s}.exact_member(names text[], texts text[]) returns text language plpgsql stable as $fn$
begin
  return '"${EXACT}":' || (select json_object_agg(name, text) from unnest(names, texts) p(name, text) where text is not null);
end $fn$;

create function ${s}.digest(value bytea) returns text language sql immutable as $fn$
  select 'sha256:' || encode(sha256(value), 'hex')
$fn$;
`

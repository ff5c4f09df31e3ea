import { FIXED_FORMATS, LONG_KEY, type Names } from '../../store/names.js'

/** Which columns identify a row, and how their values are stored. */
export const keys = ({ s }: Names): string => `
-- The key columns as they are called now, or null when they are gone.
create function ${s}.key_columns(spec jsonb, root oid) returns text[] language plpgsql stable as $fn$
declare
  installed text[] := ${s}.texts(spec -> 'keys' -> 0);
  numbered boolean := spec ->> 'stamp' = ${s}.stamp();
  renamed text[];
  name text;
begin
  if installed <@ ${s}.column_names(root) then
    return installed;
  end if;
  if numbered and root = (spec ->> 'relid')::oid then
    foreach name in array installed loop
      renamed := renamed || coalesce(${s}.column_name(root, (spec -> 'columns' ->> name)::int), '');
    end loop;
    return case when '' <> all(renamed) then renamed end;
  end if;
  -- After a restore or a swap there are no numbers to go by. A primary key of the same size, with no column that was
  -- known as something else, is taken for the same one.
  renamed := ${s}.primary_key(root);
  return case when spec -> 'policy' -> 'key' = '[]' and cardinality(renamed) = cardinality(installed)
    and not ((spec -> 'columns') - installed) ?| renamed then renamed end;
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
`

import { type Names, quote, REDACTED } from '../../store/names.js'

/** Types for which "=" means the same bytes, and whose text is that of their JSON. */
const SIMPLE = `'{int2,int4,int8,bool,uuid}'::regtype[]`

/**
 * Writes the SQL that turns a row into what is stored, naming each column so that a redacted one is never serialised.
 * A table's own trigger function holds the result, and `record_row` runs it for a row that needs such care.
 */
export function expressions({ s }: Names): string {
  /** Calls of the trail's functions, as templates for `format`. */
  const call = (text: string): string => quote(`${s.replaceAll('%', '%%')}.${text}`, 'call')
  return `
-- For each stored column of "row", a row of the table "relid": its value for to_json; the condition on which that does
-- not restore it; the condition on which it differs between "row" and "other". "storable" is null with no redaction.
create function ${s}.column_sql(policy jsonb, storable text[], relid oid, "row" text, other text)
returns table (name text, type oid, rule text, value text, inexact text, differs text) language plpgsql stable as $fn$
declare
  c record;
  kind text;
  field text;
  was text;
  excluded jsonb;
  masked jsonb;
begin
  for c in select n.name, a.atttypid from unnest(${s}.column_names(relid)) with ordinality n(name, number)
    left join pg_attribute a on a.attrelid = relid and a.attnum = n.number
    -- A trigger sees a virtual generated column as null.
    where n.name <> '' and a.attgenerated is distinct from 'v' order by n.number
  loop
    name := c.name;
    type := ${s}.base_type(c.atttypid);
    -- A column that is newer than the snapshot has no known type, and 'nested' is right for any.
    kind := case when type is null then 'nested' else ${s}.kind_of(type) end;
    field := "row" || '.' || ${s}.quoted(name);
    was := other || '.' || ${s}.quoted(name);
    if storable is not null then
      excluded := jsonb_path_query_array(policy -> 'exclude', 'strict $[*] ? (@[0] == $name)', jsonb_build_object('name', name));
      masked := jsonb_path_query_array(policy -> 'mask', 'strict $[*] ? (@[0] == $name)', jsonb_build_object('name', name));
    end if;
    rule := case
      when policy -> 'exclude' ? name then 'exclude'
      when name <> all(storable) and storable is not null then 'mask'
      when excluded || masked <> '[]' then case when kind in ('json', 'jsonb') then 'paths' else 'mask' end
      when policy -> 'digest' ? name then 'digest'
    end;
    value := case
      when rule = 'exclude' then null
      when rule = 'mask' then '''${REDACTED}''::text'
      when rule = 'paths' then format(${call('redact_paths(%s, %L, %L)')}, field, excluded, masked)
      when rule = 'digest' then format(${call('digest(%s)')}, case when type = 'bytea'::regtype then field
        else format('case when num_nulls(%1$s) = 0 then convert_to(concat(%1$s), ''UTF8'') end', field) end)
      when kind = 'text' then format('case when num_nulls(%1$s) = 0 then concat(%1$s) end', field)
      when kind = 'json' then format(${call('safe_json(%s, false)')}, field)
      when kind in ('nested', 'cast') then format(${call('safe_json(%s, %L)')}, field, kind = 'cast')
      else field
    end;
    inexact := case when rule is null or rule = 'paths' then case
      when kind = 'jsonb' then format('jsonb_typeof(%s) = ''null''', field)
      when rule = 'paths' then format('%s::text = ''null''', field)
      when kind = 'json' then format('(%1$s::text = ''null'' or %1$s::text <> btrim(%2$s::text, %3$L))', field, value, e' \\t\\r\\n')
      when kind = 'array' then format('array_dims(%s) collate "C" ~ ''[[](?!1:)''', field)
      when kind = 'nested' then format('num_nulls(%s) = 0', field)
    end end;
    differs := format(case
      when type = any(${SIMPLE} || '{date,timestamp,timestamptz,bytea}'::regtype[]) then '%s is distinct from %s'
      when type in ('text'::regtype, 'varchar'::regtype) then '%s collate "C" is distinct from %s'
      else 'record_image_ne(row(%s), row(%s))'
    end, field, was);
    return next;
  end loop;
end $fn$;

-- "whole" gives the row as JSON, in a query; "changed" its values that differ in "other", as JSON; "matters" whether
-- such an update is recorded; "key" its key as stored.
create function ${s}.row_sql(spec jsonb, storable text[], relid oid, "row" text, other text,
  out whole text, out changed text, out matters text, out key text, out settings text)
language plpgsql stable as $fn$
declare
  policy jsonb := spec -> 'policy';
  keys text[] := ${s}.texts(spec -> 'keys' -> 0);
  exact text := ${call('exact_member(array[%s], array[%s])')};
  c record;
  as_is boolean := "row" <> 'inserted';
  bounded boolean := true;
  fields text[];
  pairs text[];
  tests text[];
  hidden_tests text[];
  names text[];
  conditions text[];
  texts text[];
  changed_texts text[];
  parts text[];
  types oid[];
begin
  for c in select * from ${s}.column_sql(policy, storable, relid, "row", other) loop
    as_is := as_is and c.value is not distinct from "row" || '.' || ${s}.quoted(c.name);
    if not policy -> 'ignore' ? c.name then
      -- Those that may be large go last, where a change to any other spares comparing them.
      if c.rule is null then tests := tests || c.differs; else hidden_tests := hidden_tests || c.differs; end if;
    end if;
    continue when c.rule = 'exclude';
    types := types || c.type;
    fields := fields || (c.value || ' as ' || ${s}.quoted(c.name));
    if c.rule = 'paths' then
      -- A change to an excluded path alone does not show, as one to an excluded column does not.
      select format('%s and ', c.differs) || format(${call("redact_paths(%1$s.%3$s, %4$L, '[]')")}
          || ' is distinct from ' || ${call("redact_paths(%2$s.%3$s, %4$L, '[]')")}
          || ' or (%1$s.%3$s is null) <> (%2$s.%3$s is null)', "row", other, ${s}.quoted(c.name), paths) into c.differs
      from jsonb_path_query_array(policy -> 'exclude', 'strict $[*] ? (@[0] == $name)', jsonb_build_object('name', c.name)) paths;
    end if;
    pairs := pairs || format('case when %s then %L || coalesce(to_json(%s)::text, ''null'') end',
      c.differs, to_json(c.name)::text || ':', c.value);
    if c.inexact is not null then
      names := names || quote_literal(c.name);
      conditions := conditions || c.inexact;
      texts := texts || format('case when %s then concat(%s.%s) end', c.inexact, "row", ${s}.quoted(c.name));
      changed_texts := changed_texts || format('case when %s then %s end', c.differs, texts[cardinality(texts)]);
    end if;
    if c.name = any(keys) then
      bounded := bounded and c.type = any(${SIMPLE});
      parts[array_position(keys, c.name)] := format(
        case when c.type = any(${SIMPLE} || '{text,varchar}'::regtype[]) then '%s::text' else 'to_json(%s) #>> ''{}''' end, c.value);
    end if;
  end loop;

  whole := case when as_is and cardinality(fields) = cardinality(array_remove(${s}.column_names(relid), ''))
    then format('to_json(%s)', "row")
    else format('(select to_json(stored.*) from (select %s) stored)', array_to_string(fields, ', ')) end;
  if names is not null then
    whole := format('case when %2$s then concat(left(%1$s::text, -1), '','', %3$s, ''}'')::json else %1$s end', whole,
      array_to_string(conditions, ' or '), format(exact, array_to_string(names, ', '), array_to_string(texts, ', ')));
    pairs := pairs || format('case when %s then %s end',
      array_to_string(conditions, ' or '), format(exact, array_to_string(names, ', '), array_to_string(changed_texts, ', ')));
  end if;
  changed := format('concat(''{'', array_to_string(array[%s]::text[], '',''), ''}'')::json', array_to_string(pairs, ', '));
  matters := coalesce(array_to_string(tests || hidden_tests, ' or '), 'false');
  key := format('coalesce(%s, chr(1))', case when parts is null then 'null' when bounded and cardinality(parts) = 1 then parts[1]
    else format(${call('stored_key(array[%s])')}, array_to_string(parts, ', ')) end);

  -- Each SET costs every row, so a table gets only those that its types are written by.
  settings := case
    when not types <@ '{int2,int4,int8,bool,uuid,text,varchar,bpchar,numeric,json,jsonb,date,timestamp,timestamptz}'::regtype[]::oid[]
      or policy ? 'digest' then 'all'
    when 'timestamptz'::regtype::oid = any(types) then 'timezone'
  end;
end $fn$;
`
}

-- The SQL that turns a row into what is stored. It names each column, so that a redacted one is never serialised.
-- "whole" gives the row as JSON, in a query. Each of "members" gives a member of the JSON of its values that differ in "other",
-- if its condition in "differences" holds. "matters" says whether such an update is recorded, "key" gives the key as stored, and
-- "key_differs" says whether that may be another in "other".
create function @schema@.row_pieces(spec jsonb, storable text[], relid oid, "row" text, other text, out whole text,
  out differences text[], out members text[], out matters text, out key text, out key_differs text, out settings text)
language plpgsql stable
as $$
declare
  policy jsonb := spec -> 'policy';
  keys text[] := @schema@.text_array(spec -> 'keys' -> 0);
  exact text := '%s.exact_member(array[%s], array[%s])';
  c record;
  as_is boolean := "row" <> 'inserted';
  bounded boolean := true;
  fields text[];
  tests text[];
  hidden_tests text[];
  names text[];
  conditions text[];
  texts text[];
  changed_texts text[];
  parts text[];
  types oid[];
begin
  for c in select * from @schema@.column_sql(policy, storable, relid, "row", other) loop
    as_is := as_is and c.value is not distinct from "row" || '.' || @schema@.quote_name(c.name);
    if not policy -> 'ignore' ? c.name then
      -- Those that may be large go last, where a change to any other spares comparing them.
      if c.rule is null then tests := tests || c.differs; else hidden_tests := hidden_tests || c.differs; end if;
    end if;
    continue when c.rule = 'exclude';
    types := types || c.type;
    fields := fields || (c.value || ' as ' || @schema@.quote_name(c.name));
    if c.rule = 'paths' then
      -- A change to an excluded path alone does not show, as one to an excluded column does not.
      c.differs := c.differs || ' and ' || format(
        '%1$s.redact_paths(%2$s.%4$s, %5$L, ''[]'') is distinct from %1$s.redact_paths(%3$s.%4$s, %5$L, ''[]'')'
          || ' or (%2$s.%4$s is null) <> (%3$s.%4$s is null)',
        '@schema@', "row", other, @schema@.quote_name(c.name), @schema@.paths_into(policy -> 'exclude', c.name)
      );
    end if;
    differences := differences || c.differs;
    members := members || format('concat(%L::text, coalesce(to_json(%s), ''null''))', to_json(c.name)::text || ':', c.value);
    if c.inexact is not null then
      names := names || quote_literal(c.name);
      conditions := conditions || c.inexact;
      texts := texts || format('case when %s then concat(%s.%s) end', c.inexact, "row", @schema@.quote_name(c.name));
      changed_texts := changed_texts || format('case when %s then %s end', c.differs, texts[cardinality(texts)]);
    end if;
    if c.name = any(keys) then
      key_differs := concat_ws(' or ', key_differs, c.differs);
      bounded := bounded and @schema@.is_simple_type(c.type);
      parts[array_position(keys, c.name)] := format(
        case when @schema@.is_simple_type(c.type) or c.type = any('{text,varchar}'::regtype[]) then '%s::text'
          else 'to_json(%s) #>> ''{}''' end, c.value);
    end if;
  end loop;

  whole := case when as_is and cardinality(fields) = cardinality(array_remove(@schema@.column_names(relid), ''))
    then format('to_json(%s)', "row")
    else format('(select to_json(stored.*) from (select %s) stored)', array_to_string(fields, ', ')) end;
  if names is not null then
    whole := format('case when %2$s then concat(left(%1$s::text, -1), '','', %3$s, ''}'')::json else %1$s end', whole,
      array_to_string(conditions, ' or '),
      format(exact, '@schema@', array_to_string(names, ', '), array_to_string(texts, ', ')));
    differences := differences || array_to_string(conditions, ' or ');
    members := members || format(exact, '@schema@', array_to_string(names, ', '), array_to_string(changed_texts, ', '));
  end if;
  key_differs := coalesce(key_differs, 'false');
  matters := coalesce(array_to_string(tests || hidden_tests, ' or '), 'false');
  key := format('coalesce(%s, chr(1))', case when parts is null then 'null'
    when bounded and cardinality(parts) = 1 then parts[1]
    else format('%s.stored_key(array[%s])', '@schema@', array_to_string(parts, ', ')) end);

  -- Each SET costs every row, so a table gets only those that its types are written by.
  settings := case
    when not types <@ ('{int2,int4,int8,bool,uuid,text,varchar,bpchar,numeric,json,jsonb}'::regtype[]
      || '{date,timestamp,timestamptz}'::regtype[])::oid[]
      or policy ? 'digest' then 'all'
    when 'timestamptz'::regtype::oid = any(types) then 'timezone'
  end;
end
$$;

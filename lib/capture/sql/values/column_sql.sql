-- For each stored column of "row", a row of the table "relid": its value for to_json; the condition on which that does
-- not restore it; the condition on which it differs between "row" and "other". "storable" is null with no redaction.
create function @schema@.column_sql(policy jsonb, storable text[], relid oid, "row" text, other text)
returns table (name text, type oid, rule text, value text, inexact text, differs text)
language plpgsql stable
as $$
declare
  c record;
  kind text;
  field text;
  was text;
  excluded jsonb;
  masked jsonb;
begin
  for c in select n.name, a.atttypid from unnest(@schema@.column_names(relid)) with ordinality n(name, number)
    left join pg_attribute a on a.attrelid = relid and a.attnum = n.number
    -- A trigger sees a virtual generated column as null.
    where n.name <> '' and a.attgenerated is distinct from 'v' order by n.number
  loop
    name := c.name;
    type := @schema@.base_type(c.atttypid);
    -- A column that is newer than the snapshot has no known type, and 'nested' is right for any.
    kind := case when type is null then 'nested' else @schema@.json_kind_of(type) end;
    field := "row" || '.' || @schema@.quote_name(name);
    was := other || '.' || @schema@.quote_name(name);
    if storable is not null then
      excluded := @schema@.paths_into(policy -> 'exclude', name);
      masked := @schema@.paths_into(policy -> 'mask', name);
    end if;
    rule := case
      when policy -> 'exclude' ? name then 'exclude'
      when name <> all(storable) and storable is not null then 'mask'
      when excluded || masked <> '[]' then case when kind in ('json', 'jsonb') then 'paths' else 'mask' end
      when policy -> 'digest' ? name then 'digest'
    end;
    value := case
      when rule = 'exclude' then null
      when rule = 'mask' then '''[REDACTED]''::text'
      when rule = 'paths' then format('%s.redact_paths(%s, %L, %L)', '@schema@', field, excluded, masked)
      when rule = 'digest' then format('%s.digest(%s)', '@schema@', case when type = 'bytea'::regtype then field
        else format('case when num_nulls(%1$s) = 0 then convert_to(concat(%1$s), ''UTF8'') end', field) end)
      when kind = 'text' then format('case when num_nulls(%1$s) = 0 then concat(%1$s) end', field)
      when kind = 'json' then format('%s.safe_json(%s, false)', '@schema@', field)
      when kind in ('nested', 'cast') then format('%s.safe_json(%s, %L)', '@schema@', field, kind = 'cast')
      else field
    end;
    inexact := case when rule is null or rule = 'paths' then case
      when kind = 'jsonb' then format('jsonb_typeof(%s) = ''null''', field)
      when rule = 'paths' then format('%s::text = ''null''', field)
      when kind = 'json'
        then format('(%1$s::text = ''null'' or %1$s::text <> btrim(%2$s::text, %3$L))', field, value, e' \t\r\n')
      when kind = 'array' then format('array_dims(%s) collate "C" ~ ''[[](?!1:)''', field)
      when kind = 'nested' then format('num_nulls(%s) = 0', field)
    end end;
    differs := format(case
      when @schema@.is_simple_type(type) or type = any('{date,timestamp,timestamptz,bytea}'::regtype[])
        then '%s is distinct from %s'
      when type in ('text'::regtype, 'varchar'::regtype) then '%s collate "C" is distinct from %s'
      -- These say the same as the last, which takes far longer to prepare.
      when type = 'bpchar'::regtype
        then '(%1$s collate "C" is distinct from %2$s or octet_length(%1$s) <> octet_length(%2$s)) is true'
      when type = 'numeric'::regtype then 'numeric_send(%s) is distinct from numeric_send(%s)'
      when type = 'float8'::regtype then 'float8send(%s) is distinct from float8send(%s)'
      else 'record_image_ne(row(%s), row(%s))'
    end, field, was);
    return next;
  end loop;
end
$$;

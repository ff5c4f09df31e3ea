-- How far to_json can be trusted with a type:
--   plain   fully
--   text    it is written as its text
--   jsonb   but for JSON null, which looks like SQL NULL
--   json    likewise, and it may hold what no JSON operator can read
--   array   but for bounds that do not start at 1
--   nested  it holds any of those
--   cast    it has a cast to json, which may leave something out
create function @schema@.json_kind_of(type oid)
returns text
language plpgsql stable
as $$
declare
  t record;
  inner_kinds text[];
begin
  type := @schema@.base_type(type);
  if type in ('json'::regtype, 'jsonb'::regtype) then
    return type::regtype::text;
  end if;
  select typname, typtype, typelem, typrelid, typsubscript = 'array_subscript_handler'::regproc as is_array into t
  from pg_type where oid = type;
  if t.is_array or t.typtype = 'c' then
    inner_kinds := array(
      select @schema@.json_kind_of(t.typelem) where t.is_array
      union all select @schema@.json_kind_of(atttypid) from pg_attribute
      where attrelid = t.typrelid and attnum > 0 and not attisdropped
    );
    return case when 'cast' = any(inner_kinds) then 'cast'
      when t.is_array and inner_kinds <@ '{plain,text}' then 'array' else 'nested' end;
  elsif type < 16384 then
    return 'plain';
  elsif exists (select from pg_cast where castsource = type and casttarget = 'json'::regtype and castmethod = 'f') then
    return case t.typname when 'hstore' then 'nested' else 'cast' end;
  end if;
  return 'text';
end
$$;

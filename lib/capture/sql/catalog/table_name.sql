-- 'schema.table', with a part quoted only if it holds a dot or a quote.
create function @schema@.table_name(relid oid)
returns text
language plpgsql stable
as $$
declare
  parts text[] := (pg_identify_object_as_address('pg_class'::regclass, relid, 0)).object_names;
begin
  return case when translate(parts[1], '."', '') = parts[1] then parts[1] else @schema@.quote_name(parts[1]) end
    || '.' || case when translate(parts[2], '."', '') = parts[2] then parts[2] else @schema@.quote_name(parts[2]) end;
end
$$;

-- A key is stored without its column names, so that renaming them splits no history.
create function @schema@.stored_key(parts text[])
returns text
language plpgsql stable
as $$
declare
  key text := case cardinality(parts) when 1 then parts[1] else array_to_json(parts)::text end;
begin
  return case when length(key) < 200 then key
    else left(key, 200) || encode(sha256(convert_to(key, getdatabaseencoding())), 'hex') end;
end
$$;

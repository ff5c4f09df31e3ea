-- The stored key of a row that is given as JSON.
create function @schema@.key_of(doc json, columns text[])
returns text
language plpgsql stable
as $$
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
  return @schema@.stored_key(parts);
end
$$;

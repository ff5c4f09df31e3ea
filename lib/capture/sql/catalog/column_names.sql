-- Every column's name, at its number.
create function @schema@.column_names(relid oid)
returns text[]
language plpgsql stable
as $$
declare
  names text[] := '{}';
  name text;
begin
  loop
    name := @schema@.column_name(relid, cardinality(names) + 1);
    exit when name is null;
    names := names || name;
  end loop;
  return names;
end
$$;

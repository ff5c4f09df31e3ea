-- The tables that a name may mean: all of it, or what follows any of its dots, is theirs.
create function @schema@.possible_table_names(name text)
returns name[]
language plpgsql immutable
as $$
declare
  names name[];
begin
  loop
    names := names || name::name || replace(substr(left(name, -1), 2), '""', '"')::name;
    exit when coalesce(strpos(name, '.'), 0) = 0;
    name := substr(name, strpos(name, '.') + 1);
  end loop;
  return names;
end
$$;

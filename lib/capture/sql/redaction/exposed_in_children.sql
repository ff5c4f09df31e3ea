-- The columns that only a table's inheritance children have, and that look like secrets and are not in "clear".
create function @schema@.exposed_in_children(root oid)
returns text[]
language plpgsql stable
as $$
begin
  if not exists (select from pg_class where oid = root and relkind = 'r' and relhassubclass) then
    return '{}';
  end if;
  return array(
    select name from @schema@.exposed(
      root, '{"exclude": [], "mask": []}', @schema@.text_array((@schema@.configured_policy(root)).policy -> 'clear')
    ) name where name <> all(@schema@.column_names(root)) order by name
  );
end
$$;

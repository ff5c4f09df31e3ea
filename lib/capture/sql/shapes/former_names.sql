-- The other names that a column of a table's latest shape has had.
create function @schema@.former_names(table_id int, name text)
returns setof text
language sql stable
as $$
  select distinct c ->> 'name' from @schema@.shapes s, jsonb_array_elements(s.columns) c
  where s.table_id = $1 and c ->> 'name' <> $2 and c -> 'id' = (
    select jsonb_path_query_first(columns, '$[*] ? (@.name == $name).id', jsonb_build_object('name', $2))
    from @schema@.shapes where table_id = $1 order by id desc limit 1
  )
$$;

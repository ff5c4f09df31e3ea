-- The places, from 0, of the items of a JSON array that hold a value which its type does not take. "query" reads such
-- an array from $1.
create function @schema@.unreadable_items(query text, items json)
returns setof int
language plpgsql
as $$
declare
  item record;
begin
  for item in select * from json_array_elements(items) with ordinality i(value, place) loop
    begin
      execute query using concat('[', item.value, ']');
    -- Some types, such as ltree, call bad input a syntax error.
    exception when data_exception or integrity_constraint_violation or syntax_error then
      return next item.place - 1;
    end;
  end loop;
end
$$;

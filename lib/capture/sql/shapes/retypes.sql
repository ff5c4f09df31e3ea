-- The spans of time in which a table's values may have been changed by a retype, or by a new column that was filled.
-- One that no install has found is open.
create function @schema@.retypes(table_id int)
returns table (since timestamptz, until timestamptz)
language sql stable
as $$
  select (shape ->> 'since')::timestamptz, (shape ->> 'at')::timestamptz from @schema@.shape_history(table_id) shape
  where @schema@.rewrites_values(shape -> 'columns')
$$;

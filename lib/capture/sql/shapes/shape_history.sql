-- A table's shapes, oldest first, with the one that it has now at the end. That one has no "at".
create function @schema@.shape_history(table_id int)
returns setof jsonb
language plpgsql stable
as $$
begin
  return query select to_jsonb(r) || jsonb_build_object('since', @schema@.time_text(since), 'at', @schema@.time_text(at))
  from @schema@.shapes r where r.table_id = $1 order by id;
  return query select @schema@.present_shape(t, root) -> 'shape'
  from (select t from @schema@.registry() t where id = $1 offset 0) entry, @schema@.table_of_entry(t) root where root is not null;
end
$$;

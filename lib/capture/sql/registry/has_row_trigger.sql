-- Whether a table has the row trigger of the captured table "id".
create function @schema@.has_row_trigger(candidate oid, id int)
returns boolean
language plpgsql stable
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
begin
  return exists (select from @schema@.triggers() g where g.relid = candidate and g.table_id = id and g.kind = 'row');
end
$$;

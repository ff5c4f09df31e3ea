-- Which table a captured table's id stands for. Tools copy triggers, so having one proves nothing. Of the tables that
-- have the trigger: the one with the installed name, which a swap moves; else the installed one,
-- since renamed; else, after a restore has changed the OIDs, the only one there is, if it is in the same schema.
create function @schema@.home(spec jsonb)
returns oid
language plpgsql stable
as $$
declare
  id int := spec ->> 'id';
  label text := spec -> 'names' ->> 0;
  root oid := @schema@.table_named(label);
begin
  if @schema@.has_row_trigger(root, id) then
    return root;
  elsif spec ->> 'policy' is null then
    return null;
  elsif spec ->> 'stamp' = @schema@.catalog_identity() then
    root := spec ->> 'relid';
    return case when @schema@.has_row_trigger(root, id) then root end;
  end if;
  select min(g.relid) into root from @schema@.triggers() g
  where g.table_id = id and g.kind = 'row' and g.is_root having count(*) = 1;
  return case when split_part(@schema@.table_name(root), '.', 1) = split_part(label, '.', 1) then root end;
end
$$;

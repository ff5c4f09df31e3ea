-- A column's name as it is now, whatever the transaction's snapshot, and with no lock. A query of the catalog would
-- see the snapshot. Null past the last column, and '' for a dropped one.
create function @schema@.column_name(relid oid, number int)
returns text
language plpgsql stable
as $$
declare
  name text := (pg_identify_object_as_address('pg_class'::regclass, relid, number)).object_names[3];
begin
  return case when name = concat('........pg.dropped.', number, '........') then '' else name end;
end
$$;

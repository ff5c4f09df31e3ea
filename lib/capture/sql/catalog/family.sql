-- A table with all its partitions and inheritance children.
create function @schema@.family(root oid)
returns setof oid
language plpgsql stable rows 2
as $$
begin
  return next root;
  return query select @schema@.family(inhrelid) from pg_inherits where inhparent = root;
end
$$;

-- A table with all that it is a partition or a child of.
create function @schema@.table_and_ancestors(member oid)
returns oid[]
language plpgsql stable
as $$
begin
  if pg_partition_root(member) is not null then
    return array(select relid::oid from pg_partition_ancestors(member));
  end if;
  return member || array(
    select unnest(@schema@.table_and_ancestors(inhparent)) from pg_inherits where inhrelid = member
  );
end
$$;

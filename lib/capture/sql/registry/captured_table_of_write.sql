-- The captured table that a write to "written" belongs to. Null if that has a mere copy of the trigger.
create function @schema@.captured_table_of_write(spec jsonb, written oid, is_part boolean)
returns oid
language plpgsql stable
as $$
declare
  label text := spec -> 'names' ->> 0;
  installed oid := case when spec ->> 'stamp' = @schema@.catalog_identity() then (spec ->> 'relid')::oid end;
  root oid := pg_partition_root(written);
  lineage oid[];
begin
  if @schema@.table_name(written) = label then
    return written;
  elsif root = installed and @schema@.table_name(root) = label then
    return root;
  end if;
  lineage := @schema@.table_and_ancestors(written);
  root := @schema@.home(spec);
  if root = any(lineage) then
    return root;
  end if;
  -- The rest is for a snapshot that is older than the install, and so shows none of its triggers.
  if is_part and not exists (select from @schema@.triggers() g where g.relid = written) then
    return coalesce(root, installed);
  end if;
  return (
    select member from unnest(lineage) member
    where root is null and (member = installed or @schema@.table_name(member) = label)
    limit 1
  );
end
$$;

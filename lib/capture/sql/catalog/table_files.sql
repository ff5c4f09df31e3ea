-- A number for each part of a table, which changes when ALTER TABLE rewrites it. That is the OID of its TOAST table,
-- which VACUUM FULL and TRUNCATE keep. A table that has none goes by its file, which they replace too.
create function @schema@.table_files(root oid)
returns oid[]
language plpgsql stable
as $$
begin
  return array(
    select file from @schema@.family(root) member,
      coalesce((select nullif(reltoastrelid, 0) from pg_class where oid = member), pg_relation_filenode(member)) file
    where file is not null order by 1
  );
end
$$;

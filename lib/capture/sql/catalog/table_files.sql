-- Numbers that all change when ALTER TABLE rewrites a table: for each of its parts, the OID of its TOAST table and its
-- file. VACUUM FULL and TRUNCATE keep the first kind, so those come first. Gaining a TOAST table keeps the second.
create function @schema@.table_files(root oid)
returns oid[]
language plpgsql stable
as $$
begin
  return array(
    select file from @schema@.family(root) member,
      unnest(array[(select reltoastrelid from pg_class where oid = member), pg_relation_filenode(member)])
        with ordinality f(file, kind)
    where file <> 0 order by kind, file
  );
end
$$;

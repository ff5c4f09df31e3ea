-- Whether PostgreSQL may have given the existing rows a value as a column was added. It either notes that value beside
-- the column, or rewrites the table. The column's default tells little, since it may have been set or dropped since.
-- "files" is what table_files gave before the column was added, or null if that is not known.
create function @schema@.was_filled(root oid, name text, is_same_table boolean, files jsonb)
returns boolean
language plpgsql stable
as $$
begin
  return (
    select bool_and(attgenerated <> 'v') and (
      not is_same_table or bool_or(atthasmissing) or case
        when jsonb_typeof(files) is distinct from 'array' then bool_or(pg_relation_filenode(member) <> member)
        -- A new column can give a table its first TOAST table, with no rewrite.
        else files <> '[]' and not bool_or(
          array[c.reltoastrelid, pg_relation_filenode(member)] && @schema@.text_array(files)::oid[]
        )
      end
      -- VACUUM FULL keeps the TOAST table, and moves a noted value into the rows.
      or bool_or(toast.relfilenode <> toast.oid and (toast.xmin = a.xmin or atthasdef or attnotnull))
    )
    from @schema@.family(root) member join pg_class c on c.oid = member
      join pg_attribute a on attrelid = member and attname = name::name
      left join pg_class toast on toast.oid = c.reltoastrelid
  ) is true;
end
$$;

-- Formats before 9 kept no types. A column may have been retyped under them if its table has ever been rewritten, and
-- the column was altered after capture began, other than by a rename that is on record.
create function @schema@.may_have_been_retyped(table_id int, root oid, column_id int, number int)
returns boolean
language sql stable
as $$
  select exists (
    select from pg_attribute a, pg_trigger g
    where a.attrelid = root and a.attnum = number
      and g.tgrelid = root and g.tgname = @schema@.trigger_name(table_id, 'truncate')::name and age(a.xmin) < age(g.xmin)
      and not exists (select from @schema@.family(root) member where pg_relation_filenode(member) = member)
      and not exists (
        select from @schema@.shapes s, jsonb_array_elements(s.columns) c
        where s.table_id = $1 and (c ->> 'id')::int = column_id and c ->> 'name' <> a.attname::text
      )
  )
$$;

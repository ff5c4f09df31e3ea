-- Formats before 9 kept no types. A column may have been retyped under them if it was altered after capture began, and
-- its table has been rewritten since then too. Files and triggers take their OIDs from one counter.
create function @schema@.may_have_been_retyped(table_id int, root oid, number int)
returns boolean
language sql stable
as $$
  select exists (
    select from pg_attribute a, pg_trigger g
    where a.attrelid = root and a.attnum = number
      and g.tgrelid = root and g.tgname = @schema@.trigger_name(table_id, 'truncate')::name and age(a.xmin) < age(g.xmin)
      and not exists (select from @schema@.family(root) member where pg_relation_filenode(member) = member)
      and g.oid < all (@schema@.table_files(root))
  )
$$;

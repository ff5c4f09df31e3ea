-- This trail's triggers. 'row' fires for updates and deletes, and for inserts too unless the table has the pair
-- 'insert', for each row, and 'inserts', for each statement.
create function @schema@.triggers()
returns table (table_id int, relid oid, name text, kind text, mode text, args bytea, cloned boolean, is_root boolean)
language sql stable
as $$
  select case when split_part(encode(t.tgargs, 'escape'), chr(92), 1) ~ '^[0-9]{1,9}$'
      then split_part(encode(t.tgargs, 'escape'), chr(92), 1)::int end,
    t.tgrelid, t.tgname::text collate "default",
    case when t.tgtype & 32 > 0 then 'truncate' when t.tgtype & 16 > 0 then 'row'
      when t.tgtype & 1 > 0 then 'insert' else 'inserts' end,
    case t.tgenabled when 'A' then 'always' when 'O' then 'origin' else 'off' end, t.tgargs, t.tgparentid <> 0,
    not exists (
      select from pg_inherits i join pg_trigger p on p.tgrelid = i.inhparent and p.tgname = t.tgname
      where i.inhrelid = t.tgrelid offset 0
    )
  from pg_trigger t
  where not t.tgisinternal and (
    select p.pronamespace = '@schema@'::regnamespace and p.proname ~ '^capture(?:_truncate|_[0-9]+)?$'
    from pg_proc p where p.oid = t.tgfoid
  )
$$;

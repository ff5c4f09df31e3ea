-- The trail's own tables that are gone, and those tables and segments whose guard is missing or disabled.
create function @schema@.unguarded()
returns table (name text, relid oid)
language sql stable
as $$
  select coalesce(c.relname::text, name), c.oid
  from unnest(@schema@.trail_tables()) name left join @schema@.trail_relations() r using (name) left join pg_class c on c.oid = r.relid
  where not exists (
    select from pg_trigger where tgrelid = c.oid and tgfoid = '@schema@.guard'::regproc and tgenabled in ('A', 'O')
  )
$$;

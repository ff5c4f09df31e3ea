-- The trail's own tables that are gone, or whose guard is missing or disabled.
create function @schema@.unguarded()
returns table (name text, relid oid)
language sql stable
as $$
  select name, c.oid from unnest(@schema@.trail_tables()) name
  left join pg_class c on c.relname = name::name and c.relnamespace = '@schema@'::regnamespace
  where not exists (
    select from pg_trigger where tgrelid = c.oid and tgfoid = '@schema@.guard'::regproc and tgenabled in ('A', 'O')
  )
$$;

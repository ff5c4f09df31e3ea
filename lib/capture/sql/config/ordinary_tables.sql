-- The tables that a wildcard may match: no system's, extension's or trail's.
-- "threadline init" runs this body before there is a trail, so it may call none of the trail's functions.
create function @schema@.ordinary_tables()
returns table (oid oid, schema text)
language sql stable
as $$
  select c.oid, n.nspname::text collate "default" as schema
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p') and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
    and (n.nspname <> (parse_ident('@schema@'))[1] or n.nspname = 'public')
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
    and not exists (select from pg_depend where classid = 'pg_namespace'::regclass and objid = n.oid and deptype = 'e')
    and not exists (
      select from pg_trigger where tgrelid = c.oid and tgname = 'guard'
        and exists (select from pg_proc where proname = 'capture_truncate' and pronamespace = n.oid)
    )
$$;

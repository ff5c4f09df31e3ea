-- Tells whether stored OIDs and column numbers still hold. It changes with every dump and restore, as OIDs and column
-- numbers do: a restore makes functions before tables.
create function @schema@.catalog_identity()
returns text
language sql stable
as $$
  select coalesce(to_regclass('@schema@.changes_segment_0'), '@schema@.changes'::regclass)::oid::text
    || ':' || '@schema@.guard'::regproc::oid::text
$$;

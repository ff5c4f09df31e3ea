-- Every table that is or was captured. Install registers the others, and fills "migrations" as it does.
create function @schema@.registry()
returns setof @schema@.tables
language sql stable
as $$
  select * from @schema@.tables
  union all select * from @schema@.unregistered_entries() where not exists (select from @schema@.migrations)
$$;

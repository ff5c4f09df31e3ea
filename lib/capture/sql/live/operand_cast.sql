-- The SQL to put after a value of "type" for an operator that takes "operand". With exact types, PostgreSQL cannot
-- choose another operator of the same name. A domain is taken off, since no operator takes one over an enum.
create function @schema@.operand_cast(type oid, operand oid, collation_id oid)
returns text
language sql stable
set search_path = pg_catalog, pg_temp
as $$
  select format('::%s.%I', t.typnamespace::regnamespace, t.typname) || coalesce((
    select format(' collate %s.%I', collnamespace::regnamespace, collname) from pg_collation
    where oid = collation_id and t.typcollation <> 0
  ), '')
  from pg_type given join pg_type t on t.oid = case given.typtype when 'p' then @schema@.base_type(type) else operand end
  where given.oid = operand
$$;

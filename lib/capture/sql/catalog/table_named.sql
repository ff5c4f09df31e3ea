-- The reverse of table_name.
create function @schema@.table_named(name text)
returns oid
language plpgsql stable
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
declare
  names name[] := @schema@.possible_table_names(name);
  schema name := @schema@.schema_in_name(name);
begin
  return (
    select c.oid from pg_class c where c.relname = any(names) and c.relkind in ('r', 'p')
      and c.relnamespace = (select oid from pg_namespace where nspname = schema) and @schema@.table_name(c.oid) = name
  );
end
$$;

-- Whether a table is one that an online schema tool fills and then swaps in: by the names that pg_repack, pg_squeeze,
-- pg-osc, pgroll and Reshape give, or because it has a copy of another table's triggers. A table of another trail
-- counts too, while it is being installed or restored and has no guard yet.
create function @schema@.is_shadow_table(root oid)
returns boolean
language plpgsql stable
as $$
declare
  c record;
begin
  select relname, relnamespace, nspname into c
  from pg_class join pg_namespace n on n.oid = relnamespace where pg_class.oid = root;
  if c.nspname in ('repack', 'squeeze', 'pgroll', 'reshape') or c.relname ~ '^(pgosc_|_pgroll_|_.+_(new|old)$)' then
    return (@schema@.registry_entry_of(root)).names[1] is distinct from @schema@.table_name(root) and not exists (
      select from @schema@.stored_config where jsonb_typeof(named -> @schema@.table_name(root)) = 'object'
    );
  elsif c.relname = any(@schema@.trail_tables()::name[]) and (
    exists (select from pg_proc where proname = 'capture_truncate' and pronamespace = c.relnamespace)
    -- A restore makes this one before that function.
    or c.relname = 'tables' and @schema@.column_names(root) @> '{names,keys,key_types,policy}'
  ) then
    return true;
  end if;
  return exists (
    select from @schema@.triggers() g where g.relid = root and g.kind = 'row' and not g.cloned
      and split_part(encode(g.args, 'escape'), chr(92) || '000', 2) = 'table'
  ) and (@schema@.registry_entry_of(root)).id is null;
end
$$;

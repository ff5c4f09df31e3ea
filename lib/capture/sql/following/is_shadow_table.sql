-- Whether a table is one that an online schema tool fills and then swaps in: by the names that pg_repack, pg_squeeze,
-- pg-osc, pgroll and Reshape give, or because it has a copy of another table's triggers.
create function @schema@.is_shadow_table(root oid)
returns boolean
language plpgsql stable
as $$
begin
  return exists (
    select from pg_class c join pg_namespace n on n.oid = c.relnamespace where c.oid = root and (
      n.nspname in ('repack', 'squeeze', 'pgroll', 'reshape') or c.relname ~ '^(pgosc_|_pgroll_|_.+_(new|old)$)'
    )
  ) and not exists (select from @schema@.stored_config where jsonb_typeof(named -> @schema@.table_name(root)) = 'object')
  or exists (
    select from @schema@.triggers() g where g.relid = root and g.kind = 'row' and not g.cloned
      and split_part(encode(g.args, 'escape'), chr(92) || '000', 2) = 'table'
  ) and (@schema@.registry_entry_of(root)).id is null;
end
$$;

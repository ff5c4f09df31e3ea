-- The triggers that a partition or a child has kept after it left its table.
create function @schema@.strays()
returns table (table_id int, relid oid, name text, kind text)
language sql stable
as $$
  select g.table_id, g.relid, g.name, g.kind from @schema@.triggers() g
  where split_part(encode(g.args, 'escape'), chr(92) || '000', 2) = 'part' and not g.cloned and not exists (
    select from unnest(@schema@.table_and_ancestors(g.relid)) parent
    where parent <> g.relid and @schema@.has_row_trigger(parent, g.table_id)
  ) and g.is_root
$$;

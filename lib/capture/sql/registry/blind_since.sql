-- The earliest time at which a broken trigger can have stopped: after the last change that it recorded.
create function @schema@.blind_since(t @schema@.tables, root oid)
returns timestamptz
language sql stable
as $$
  with live as (
    select g.kind from @schema@.triggers() g where g.relid = root and g.table_id = t.id and g.mode <> 'off'
  )
  select coalesce(max(last), '-infinity') from unnest(case
      -- What a working trigger recorded says nothing of the broken one.
      when 'row' not in (table live) and 'insert' in (table live) then '{u,d}'
      when 'row' in (table live) and 'insert' not in (table live) then '{i}'
      else '{i,u,d}'
    end::"char"[]) o(op),
    lateral (select max(at) from @schema@.changes c where c.table_id = t.id and c.op = o.op) c(last)
  -- Nor do one partition's changes of another's trigger.
  where not exists (select from pg_inherits where inhparent = root)
$$;

-- The time of a table's last change that has no drift note, if that is among its latest.
create function @schema@.last_change_without_drift(table_id int)
returns timestamptz
language sql stable
as $$
  select max(last.at) from unnest('{i,u,d}'::"char"[]) o(op), lateral (
    select at from (
      select at, coalesce(after, before) as doc from @schema@.changes c
      where c.table_id = $1 and c.op = o.op order by at desc nulls last limit 1000
    ) latest where @schema@.drift_note(doc) is null limit 1
  ) last
$$;

-- The last time at which an install or upkeep found a table as it is bound.
create function @schema@.last_looked_at(table_id int)
returns timestamptz
language sql stable
as $$
  select greatest(b.at, (select l.at from @schema@.last_look l where l.stamp = b.stamp and b.members is not null))
  from @schema@.shape_bindings b where b.table_id = $1
$$;

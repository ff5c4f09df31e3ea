-- The purges that have removed a table's records: those of the whole trail, and those of its own rule.
create function @schema@.purges_of(table_id int)
returns table (id int, before timestamptz)
language sql stable
as $$
  select id, before from @schema@.purges
  union all
  select id, before from @schema@.purges_by_rule where scope = table_id
$$;

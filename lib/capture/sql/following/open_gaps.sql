-- The start of a gap in a table's capture that no install or round has found yet, if there is one.
create function @schema@.open_gaps(table_id int)
returns table (since timestamptz, until timestamptz)
language sql stable
as $$
  select case when is_healthy then @schema@.last_looked_at(t.id) else @schema@.blind_since(t, root) end,
    null::timestamptz
  from @schema@.tables t, @schema@.home(to_jsonb(t)) root, @schema@.is_healthy(t.id, root) is_healthy
  where t.id = table_id and t.policy is not null
    and (not is_healthy or @schema@.interruption(t, root, false) is not null)
$$;

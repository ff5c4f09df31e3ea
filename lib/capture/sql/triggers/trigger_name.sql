-- Triggers fire in name order. The underscore puts these before the table's own, which may write to the row again.
create function @schema@.trigger_name(table_id int, kind text)
returns text
language sql stable
as $$
  select '_threadline_' || @schema@.trail_tag() || '_' || table_id || '_' || kind
$$;

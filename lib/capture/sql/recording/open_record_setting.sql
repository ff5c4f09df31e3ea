-- The name of the setting that holds "slot|record id|context" once the transaction has its record. A savepoint rolls
-- the setting and the record back together.
create function @schema@.open_record_setting()
returns text
language sql immutable
as $$
  select 'threadline.open_' || @schema@.trail_tag()
$$;

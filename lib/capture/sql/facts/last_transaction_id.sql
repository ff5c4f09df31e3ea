-- The last transaction id that was given out. A record with a higher one was not written by a trigger.
create function @schema@.last_transaction_id()
returns bigint
language sql security definer
set search_path = pg_catalog, pg_temp
as $$
  select case when is_called then last_value else last_value - 1 end from @schema@.transaction_ids
$$;

-- The name of the setting that holds "slot|record id|context" once the transaction has its record. A savepoint rolls
-- the setting and the record back together. It is null until the trail has its secret.
--
-- Anybody may set any setting, so a writer who knew this name could bring back the value of a record that is committed
-- or rolled back. PostgreSQL lists no custom settings, and only the trail's owner can read the secret. This must stay
-- VOLATILE: a constant would be in a plan, which debug_print_plan shows to any role.
create function @schema@.open_record_setting()
returns text
language sql
as $$
  select 'threadline.open_' || pg_sequence_last_value('@schema@.open_record_secret')::text
$$;

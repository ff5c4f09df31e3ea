-- What an action says beyond its name. It is part of its transaction's context, and is sealed, erased and purged with that.
-- It has a table of its own because adding a column to "transactions" would wait for every reader, such as a dump.
create table @schema@.action_details (
  transaction_id bigint primary key with (fillfactor = 97),
  targets jsonb,              -- [{ table, tableId, key }]. See store_action_details
  details jsonb
);

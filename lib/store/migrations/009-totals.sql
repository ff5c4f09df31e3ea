-- Counts of changes in blocks of time, which upkeep keeps. No writer touches them, and they hold no value of a user's: an
-- actor is stored as the id of one of their transactions. Blocks that start before the latest purge's cut-off are never read.
create table @schema@.totals (
  start timestamptz,
  transaction_id bigint,      -- 0 in the series k and p
  changes bigint not null,
  seconds int,                -- the block's length
  table_id int,               -- 0 in the series a and p
  series "char",              -- k: by table and operation. a: by actor. p: while impersonating. l: of a large transaction
  op "char",                  -- a dash in the series a and p
  primary key (series, seconds, start, table_id, op, transaction_id)
);

-- The ranges of transaction ids that "totals" does not count yet. The last has no end. Without that row there are no totals.
create table @schema@.totals_queue (
  first bigint primary key,
  last bigint,
  horizon text                -- as in "ledger_queue"
);

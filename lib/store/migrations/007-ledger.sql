-- No writer touches these tables. docs/ledger-format.md says what their hashes are of.

-- A row for each sealed transaction. It outlives a purge, so that older checkpoints can still be checked.
create table @schema@.ledger (
  position bigint primary key with (fillfactor = 100),
  transaction_id bigint not null unique with (fillfactor = 97),
  latest timestamptz not null,
  digest bytea not null,
  facts bytea,
  openings bytea              -- of its context and, unless it has parts, its changes. Null once it is purged
);

-- The openings of a large transaction's changes, and the times between which they were made.
create table @schema@.ledger_parts (
  transaction_id bigint,
  first_change bigint,
  since timestamptz not null,
  until timestamptz not null,
  openings bytea not null,
  primary key (transaction_id, first_change)
);

-- The tree's larger complete subtrees.
create table @schema@.ledger_nodes (
  level int,
  index bigint,
  hash bytea not null,
  primary key (level, index)
);

-- One row, from the first seal on: the ranges of transaction ids that may still have to be sealed. Whoever changes the
-- ledger locks this table.
create table @schema@.ledger_queue (
  one boolean primary key default true check (one),
  ranges json not null
);

-- The last checkpoint that each key signed.
create table @schema@.checkpoints (
  signer text primary key,
  note text not null,
  turn bigint not null        -- highest for the key that signed last
);

-- What one of the trail's own actions did to a row of "tables", "gaps" or "purges". These outlive a purge.
-- Those of transaction 0 are the rows that the first seal found.
create table @schema@.facts (
  transaction_id bigint,
  kind text collate "C",
  id int,
  was text,
  becomes text not null,
  primary key (transaction_id, kind, id)
);
create index facts_subject on @schema@.facts (kind, id, transaction_id);

-- The fields that an erasure replaced in one record, and with what. "change_id" is 0 for a transaction's context.
create table @schema@.erasures (
  transaction_id bigint,
  change_id bigint,
  erased_by bigint,           -- the transaction of the action threadline.erase
  fields json not null,
  primary key (transaction_id, change_id, erased_by)
);
create index erasures_action on @schema@.erasures (erased_by, transaction_id, change_id);

create index former_keys_change on @schema@.former_keys (change_id);

-- The stored format. There are no foreign keys: each would cost every write a look-up and a row lock.

create table @schema@.migrations (
  version int primary key,
  at timestamptz not null default now()
);

-- One row for each captured table. Its triggers hold the id, so history follows it through renames and restores.
create table @schema@.tables (
  id int generated always as identity primary key,
  names text[] not null,      -- every name it has had at an install, newest first
  keys jsonb not null,        -- likewise, the lists of key columns
  key_types text[] not null,
  policy jsonb,               -- { key, exclude, mask, ignore }, or null while capture is off
  columns jsonb not null,     -- { name: column number } at the last install
  relid oid not null,
  stamp text not null         -- relid and the column numbers hold only while this equals catalog_identity()
);

-- Spans of time in which a table's changes may have gone unrecorded.
create table @schema@.gaps (
  id int generated always as identity primary key,
  table_id int not null,
  since timestamptz not null,
  until timestamptz
);

create sequence @schema@.transaction_ids;
create table @schema@.transactions (
  id bigint primary key,
  at timestamptz not null,
  actor_type text,
  actor_id text,
  request_id text,
  correlation_id text,
  remote_ip text,
  meta jsonb not null,
  action text,
  action_status text,
  action_reason text,
  db_user text not null
);
create index transactions_at on @schema@.transactions (at);

-- The index of contexts. A transaction has a row for each of its labels (actor, request id, correlation id, action,
-- meta pairs) in each tenth of a second in which it wrote. Walking a label's slots therefore finds its changes in
-- time order, however rare the label is and however long the transaction ran.
create table @schema@.labels (
  label bigint,
  slot timestamptz,
  transaction_id bigint,
  primary key (label, slot, transaction_id)
);

-- Eight columns, widest first: a ninth, or padding, would cost every row eight bytes.
create sequence @schema@.change_ids;
create table @schema@.changes (
  id bigint not null,
  at timestamptz not null,
  transaction_id bigint not null,
  table_id int not null,
  op "char" not null,         -- i, u, d or t
  key text collate "C" not null,
  before json,                -- delete: the row. update: the old values of the columns that changed
  after json,                 -- insert and update: the row
  primary key (table_id, key, id)
);
create index changes_at on @schema@.changes (at);
-- "at" is never null. NULLS FIRST lets a read pick these two by its ORDER BY; left to itself, the planner may walk
-- changes_at from end to end in search of a rare table.
create index changes_transaction on @schema@.changes (transaction_id, at nulls first);
create index changes_table on @schema@.changes (table_id, op, at nulls first);

-- An update that changed a row's key, filed under the key it left.
create table @schema@.former_keys (
  change_id bigint,
  at timestamptz not null,
  table_id int,
  key text collate "C",
  primary key (table_id, key, change_id)
);

create table @schema@.purges (
  id int generated always as identity primary key,
  before timestamptz not null
);

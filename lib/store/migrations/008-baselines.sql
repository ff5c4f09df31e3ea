-- What a row held when a baseline found it. The ledger treats it as a change, so it has the columns of one.
create sequence @schema@.baseline_ids;
create table @schema@.baselines (
  id bigint not null,
  at timestamptz not null,
  transaction_id bigint not null,
  table_id int not null,
  op "char" not null,         -- b
  key text collate "C" not null,
  before json,                -- null
  after json not null,
  follows bigint not null,    -- the last change to this key that it saw, or 0. Any with a higher id is newer, whatever its time
  primary key (table_id, key, id)
);
create index baselines_at on @schema@.baselines (at);
create index baselines_transaction on @schema@.baselines (transaction_id);

-- From "at" on, the trail knows every row of a table: a baseline that began at "since" has finished, or the table was empty.
-- That lasts until a gap in capture, or until a purge after "last_purge" reaches the oldest record that it relies on.
create table @schema@.known_tables (
  id int generated always as identity primary key,
  table_id int not null,
  since timestamptz not null,
  at timestamptz not null,
  relies_from timestamptz not null,
  last_purge int not null
);
create index known_tables_table on @schema@.known_tables (table_id);

-- An install found columns renamed or dropped. A revert needs that to know which column an older change means.
create table @schema@.reshapings (
  table_id int not null,
  at timestamptz not null,
  fates jsonb not null,       -- { earlier name: later name, or null }, for every column of the install before
  names text[] not null,      -- all its columns from then on
  primary key (table_id, at)
);

-- The policy of a table whose capture ended, so that an install which starts it again can tell what was redacted.
create table @schema@.lapsed_policies (
  table_id int not null,
  at timestamptz not null,
  policy jsonb not null,
  primary key (table_id, at)
);

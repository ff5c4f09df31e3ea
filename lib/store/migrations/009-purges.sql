-- The purges that retention has made. Their ids come from the sequence of "purges", and each is sealed as a fact. One of the
-- whole trail is in "purges" too. The others must not be, since earlier releases take every row there for one of the whole trail.
create table @schema@.purges_by_rule (
  id int primary key,
  scope int not null,         -- a table's id, 0 for the actions with no changes, or -1 for the whole trail
  before timestamptz not null
);
create index purges_by_rule_scope on @schema@.purges_by_rule (scope, before);

-- How far the purges of each scope have got, so that the next knows whether the last was killed. It only saves work.
create table @schema@.purges_finished (
  scope int primary key,
  purge int not null,         -- the last that ran to its end, or 0
  cleared timestamptz not null -- nothing of the scope is older than this, and no open transaction is likely to be
);

-- The transactions that outlive some of a table's changes, and so are not whole any more. It holds no value of a user's.
create table @schema@.cut_transactions (
  transaction_id bigint,
  table_id int,
  loser "char",               -- what had those changes. t: the transaction itself. r: its request. c: its correlation id
  primary key (transaction_id, table_id, loser)
);

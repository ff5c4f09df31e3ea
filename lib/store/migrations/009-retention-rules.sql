-- Each rule of retention that has been in force. The last one is, and upkeep goes by it. Rows are only ever added, and
-- each is sealed as a fact.
create table @schema@.retention_rules (
  id int generated always as identity primary key,
  at timestamptz not null,
  rule jsonb                  -- see resolve_rule. Null if the rule was removed
);

-- One row: a rule that a server's boot asked for, and that waits to be confirmed. It can only hold a purge back, and no
-- read depends on it.
create table @schema@.unconfirmed_rule (
  one boolean primary key default true check (one),
  rule jsonb not null,
  due text not null           -- what it would have purged at once, in words
);

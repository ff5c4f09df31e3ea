-- What an unattended baseline must not record, because it was erased and the table may still hold it. It outlives a
-- purge, but keeps keys only for the tables with the policy "baseline". It has no erased value, and no read depends on it.
create table @schema@.withheld (
  table_id int,
  scope "char",               -- r: the row under "key". t: every row. k: a row whose key was erased, or is not known
  key text collate "C",       -- empty unless the scope is r
  columns int[] not null,     -- ids of columns
  at timestamptz not null,    -- when an erasure last added to it
  primary key (table_id, scope, key)
);

-- One row: the last erasure that "withheld" accounts for. Earlier releases erase without adding to it.
create table @schema@.withheld_through (
  one boolean primary key default true check (one),
  erased_by bigint not null
);

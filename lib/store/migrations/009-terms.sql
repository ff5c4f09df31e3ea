-- The index of titles and tenants. Only the tables with those policies write to it, so the others pay nothing for it. It has
-- hashes, and reads check each record that it leads to. A change that moves a row between tenants has an entry for each.
create table @schema@.record_terms (
  record_id bigint not null,  -- a change's id, or a baseline record's id negated
  at timestamptz not null,
  transaction_id bigint not null,
  tenant bigint,              -- see tenant_term. Its bits are inverted for a baseline's record, which is no change
  table_id int not null,
  row_hash int not null,      -- of the key, so that a search meets each row once
  words int[]                 -- of the titles that the row had, and its tenant. See terms_of
);
create index record_terms_at on @schema@.record_terms (at, record_id) with (fillfactor = 97);
create index record_terms_tenant on @schema@.record_terms (tenant, at nulls first, transaction_id) where tenant is not null;
-- With a pending list, one writer in thousands would pay for all the others.
create index record_terms_words on @schema@.record_terms using gin (words) with (fastupdate = off) where words is not null;

-- How much of a table's history "record_terms" has. Reads search the rest directly, until an install or upkeep has added it.
create table @schema@.indexed_tables (
  table_id int primary key,
  columns jsonb not null,     -- what naming_columns gave when the entries were made
  since timestamptz not null  -- every record from this time on has its entries
);

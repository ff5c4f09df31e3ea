-- The index of contexts from format 6 on; reads also walk "labels", which holds the earlier entries. A row has up to
-- four of a transaction's labels, in any of its columns. Each is the first 28 bits of the label's hash, then 36 bits of the
-- slot in tenths of a second since 1970. Labels that share those 28 bits cost a read time, and change no result.
create table @schema@.label_sets (
  transaction_id bigint not null,
  a bigint not null,
  b bigint,
  c bigint,
  d bigint
);
create index label_sets_a on @schema@.label_sets (a);
create index label_sets_b on @schema@.label_sets (b);
create index label_sets_c on @schema@.label_sets (c);
create index label_sets_d on @schema@.label_sets (d);

create index tables_name on @schema@.tables ((names[1]));

-- These grow at their end, so a full page needs room only for a few late arrivals.
alter index @schema@.transactions_pkey set (fillfactor = 97);
alter index @schema@.transactions_at set (fillfactor = 97);
alter index @schema@.changes_at set (fillfactor = 97);
alter index @schema@.changes_transaction set (fillfactor = 97);
alter index @schema@.changes_table set (fillfactor = 97);

-- The index of traits. A context's traits are its actor's type and the keys of its meta. Nearly every transaction has
-- the same few, so a row stands for many: it says that some of the 256 transactions around "transaction_id" have the
-- trait, and wrote in the minute that starts at "span". A read looks at all of them.
create table @schema@.context_traits (
  label bigint,
  span timestamptz,
  transaction_id bigint,
  primary key (label, span, transaction_id)
);

-- That index is complete from the earliest time in this table. With no row, it is not used.
create table @schema@.traits_indexed (
  since timestamptz primary key
);

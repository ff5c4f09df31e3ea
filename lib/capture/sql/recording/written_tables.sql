-- The tables and sequences that a write needs, with null for any that is gone.
create function @schema@.written_tables()
returns regclass[]
language sql stable
as $$
  select array[
    to_regclass('@schema@.changes'),
    to_regclass('@schema@.change_ids'),
    to_regclass('@schema@.former_keys'),
    to_regclass('@schema@.transactions'),
    to_regclass('@schema@.transaction_ids'),
    to_regclass('@schema@.label_sets'),
    to_regclass('@schema@.record_terms'),
    to_regclass('@schema@.open_record_secret')
  ]
$$;

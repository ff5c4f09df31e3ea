-- The tables and sequences that a write needs, with null for any that is gone.
create function @schema@.written_tables()
returns regclass[]
language sql stable
as $$
  select array[
    @schema@.first_segment('changes'),
    to_regclass('@schema@.change_ids'),
    to_regclass('@schema@.former_keys'),
    @schema@.first_segment('transactions'),
    to_regclass('@schema@.transaction_ids'),
    @schema@.first_segment('label_sets'),
    @schema@.first_segment('context_traits'),
    @schema@.first_segment('record_terms'),
    to_regclass('@schema@.open_record_secret')
  ]
$$;

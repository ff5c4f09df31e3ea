-- Whether open_transaction_record would have nothing to do. Every row asks, so keep this one expression with no SET
-- clause: PostgreSQL then inlines it. The record's id is read from the sequence, because any writer could point the
-- setting at somebody else's record.
create function @schema@.is_record_open(moment timestamptz)
returns boolean
language sql
as $$
  select case when current_setting(@schema@.open_record_setting(), true) <> '' then
    current_setting(@schema@.open_record_setting()) = concat(
      @schema@.slot_number(moment), '|',
      currval('@schema@.transaction_ids'), '|',
      current_setting('threadline.context', true)
    )
  end is true
$$;

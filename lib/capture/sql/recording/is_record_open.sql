-- Whether open_transaction_record would have nothing to do. Every row asks, so keep this one expression with no SET
-- clause: PostgreSQL then inlines it. The record's id is compared with the sequence, which a rollback to a savepoint
-- leaves at a record that is gone.
create function @schema@.is_record_open(moment timestamptz)
returns boolean
language sql
as $$
  select case coalesce(current_setting(@schema@.open_record_setting(), true), '')
    when '' then false
    when format(
      '%s|%s|%s', @schema@.slot_number(moment), currval('@schema@.transaction_ids'),
      current_setting('threadline.context', true)
    ) then true
    else false
  end
$$;

-- Files the open record under its labels for changes with times up to "last". "first" is when it was opened.
create function @schema@.label_later_slots(first timestamptz, last timestamptz)
returns void
language plpgsql
as $$
declare
  setting text := current_setting('threadline.context', true);
  tx bigint := currval('@schema@.transaction_ids');
begin
  perform set_config(@schema@.open_record_setting(), concat(
    @schema@.add_labels(tx, slot, coalesce(nullif(setting, ''), '{}')::jsonb), '|', tx, '|', setting
  ), true) from generate_series(@schema@.slot_start(first) + '100 ms', last, '100 ms') slot;
end
$$;

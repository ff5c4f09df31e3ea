-- Files a row of "transactions" under its labels, in each slot in which it wrote.
create function @schema@.file_under_labels(t record)
returns void
language plpgsql
as $$
begin
  perform @schema@.add_labels(t.id, slots.slot, jsonb_build_object(
    'actor', jsonb_build_object('type', t.actor_type, 'id', t.actor_id),
    'requestId', t.request_id,
    'correlationId', t.correlation_id,
    'meta', t.meta,
    'action', jsonb_build_object('name', t.action, 'status', t.action_status, 'targets', 'as stored')
  )) from (
    select @schema@.slot_start(t.at)
    union select @schema@.slot_start(c.at) from @schema@.changes c where c.transaction_id = t.id
  ) slots(slot);
end
$$;

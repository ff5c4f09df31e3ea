-- The labels that a transaction has for its action: its name, how that starts, a failure, and its targets.
create function @schema@.action_labels(tx bigint, name text, status text, has_targets boolean)
returns text[]
language plpgsql stable
as $$
declare
  texts text[] := array_remove(array[
    'action:' || name, 'actionPrefix:' || left(name, 3), case status when 'error' then 'status:error' end
  ], null);
begin
  if has_targets then
    texts := texts || @schema@.target_labels((select targets from @schema@.action_details where transaction_id = tx));
  end if;
  return texts;
end
$$;

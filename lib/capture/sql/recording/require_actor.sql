-- Refuses a write that has no actor. "label" is the table's name.
create function @schema@.require_actor(label text)
returns void
language plpgsql stable
as $$
declare
  actor jsonb := nullif(current_setting('threadline.context', true), '')::jsonb -> 'actor';
begin
  if (actor ->> 'type' = 'anonymous' or actor ->> 'type' <> '' and actor ->> 'id' <> '') is not true then
    raise exception 'Table "%" requires an actor, and this write has none. Write through auditedPool in a request '
      'or withContext, or through trail.transaction, or set threadline.context in the transaction.', label
      using errcode = 'TL003';
  end if;
end
$$;

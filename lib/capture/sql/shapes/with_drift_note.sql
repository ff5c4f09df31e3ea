-- A row with its drift note, which stands under "" in the member "". That member is the last, if the row has it.
create function @schema@.with_drift_note(doc json, note text)
returns json
language sql stable
as $$
  select case
    when doc is null or note is null then doc
    when strpos(doc::text, ',"":{') > 0 and @schema@.readable_json(doc) -> '' is not null
      then (left(doc::text, -2) || ',"":' || note || '}}')::json
    else (left(doc::text, -1) || case when doc::text = '{}' then '' else ',' end || '"":{"":' || note || '}}')::json
  end
$$;

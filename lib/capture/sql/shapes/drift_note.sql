-- The drift note of a stored row, or null. Looking for its text is far quicker than parsing.
create function @schema@.drift_note(doc json)
returns json
language sql stable
as $$
  select case when strpos(doc::text, '"":{"columns":') > 0 then @schema@.readable_json(doc) -> '' -> '' end
$$;

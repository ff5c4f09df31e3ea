-- A value's JSON, or a string of its text if that fails or cannot be read. With "reversible", also if the type does
-- not take that JSON back for the same value.
create function @schema@.safe_json(value anyelement, reversible boolean)
returns json
language plpgsql stable strict
as $$
declare
  doc json;
  original text;
begin
  doc := to_json(value);
  perform doc -> 'any';
  if reversible then
    original := concat(value);
    value := doc #>> '{}';
    return case when concat(value) = original collate "C" then doc else to_json(original) end;
  end if;
  return doc;
exception when others then
  return to_json(concat(value));
end
$$;

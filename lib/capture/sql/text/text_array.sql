-- A JSON list as an array of text. Null gives an empty one.
create function @schema@.text_array(list jsonb)
returns text[]
language plpgsql immutable
as $$
declare
  items text[] := '{}';
begin
  for i in 0..coalesce(jsonb_array_length(list), 0) - 1 loop
    items := items || (list ->> i);
  end loop;
  return items;
end
$$;

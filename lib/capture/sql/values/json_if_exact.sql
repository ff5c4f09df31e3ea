-- A row as JSON, if that is sure to give the row back.
create function @schema@.json_if_exact(r anyelement)
returns json
language plpgsql stable strict
as $$
declare
  doc json;
begin
  -- Nothing is written in this block, so it uses up no subtransaction id.
  doc := to_json(r);
  return case when record_image_eq(json_populate_record(r, doc), r) and doc -> '' is null then doc end;
exception when others then
  return null;
end
$$;

-- Takes lists of paths that start with the column's name. A value that cannot be walked is masked whole.
create function @schema@.redact_paths(value anyelement, excluded jsonb, masked jsonb)
returns jsonb
language plpgsql stable strict
as $$
declare
  doc jsonb;
begin
  doc := to_jsonb(value);
  for i in 0..jsonb_array_length(masked || excluded) - 1 loop
    doc := @schema@.redact_path(doc, (@schema@.text_array((masked || excluded) -> i))[2:],
      i < jsonb_array_length(masked));
  end loop;
  return doc;
exception when others then
  return '"[REDACTED]"';
end
$$;

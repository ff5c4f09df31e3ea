-- A path goes through arrays as if they were not there.
create function @schema@.redact_path(doc jsonb, path text[], keeps_key boolean)
returns jsonb
language plpgsql immutable
as $$
begin
  if jsonb_typeof(doc) = 'array' then
    return (
      select coalesce(jsonb_agg(@schema@.redact_path(item, path, keeps_key) order by position), '[]')
      from jsonb_array_elements(doc) with ordinality e(item, position)
    );
  elsif jsonb_typeof(doc) <> 'object' or not doc ? path[1] then
    return doc;
  elsif cardinality(path) > 1 then
    return jsonb_set(doc, path[1:1], @schema@.redact_path(doc -> path[1], path[2:], keeps_key));
  end if;
  return case when keeps_key then jsonb_set(doc, path, '"[REDACTED]"') else doc - path[1] end;
end
$$;

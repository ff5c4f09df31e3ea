-- A row without its excluded columns, and with all others masked that are not in "clear".
create function @schema@.redact_columns(doc json, clear text[], excluded jsonb)
returns json
language plpgsql stable strict
as $$
begin
  return (
    select '{' || coalesce(string_agg(
      to_json(key)::text || ':' || case when key = any(clear) then value::text else '"[REDACTED]"' end, ','), '') || '}'
    from json_each(doc) where not excluded ? key
  );
end
$$;

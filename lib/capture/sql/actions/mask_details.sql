-- Masks the members that have one of these columns' names, at any depth. "homePhone" counts as the name of home_phone.
create function @schema@.mask_details(doc jsonb, columns text[])
returns jsonb
language plpgsql immutable
as $$
declare
  names text[] := array(select lower(replace(name, '_', '')) from unnest(columns) name);
  plain text := lower(replace(doc::text, '_', ''));
begin
  if not exists (select from unnest(names) name where strpos(plain, to_jsonb(name)::text || ':') > 0) then
    return doc;
  elsif jsonb_typeof(doc) = 'array' then
    return (
      select jsonb_agg(@schema@.mask_details(item, names) order by place)
      from jsonb_array_elements(doc) with ordinality a(item, place)
    );
  elsif jsonb_typeof(doc) = 'object' then
    return (
      select jsonb_object_agg(key, case when lower(replace(key, '_', '')) = any(names) then '"[REDACTED]"'
        else @schema@.mask_details(value, names) end)
      from jsonb_each(doc)
    );
  end if;
  return doc;
end
$$;

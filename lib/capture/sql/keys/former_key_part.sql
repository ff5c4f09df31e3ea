-- What key_part gave for a value while its column had another type. Null unless a cast to that type and back gives the
-- same value, so 1.5 is not taken for the 2 of a former integer.
create function @schema@.former_key_part(value text, type text, former_type text)
returns text
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  given text[] := array[json_build_object('x', value)::text];
  former json;
begin
  former := (@schema@.recast_items(given, type, former_type))[1];
  return case
    when (@schema@.recast_items(array[json_build_object('v', former)::text], former_type, type))[1]::jsonb
      = (@schema@.recast_items(given, type, format_type(type::regtype, -1)))[1]::jsonb
    then former #>> '{}'
  end;
exception when others then
  -- The former type may be gone.
  return null;
end
$$;

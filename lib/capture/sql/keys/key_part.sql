-- A typed-in key value as the triggers would write it: '2026-01-01 12:00+02' is '2026-01-01T10:00:00+00:00'.
create function @schema@.key_part(value text, type text)
returns text
language plpgsql stable
set search_path = pg_catalog, pg_temp
set timezone = 'UTC'
set datestyle = 'ISO, YMD'
set intervalstyle = 'postgres'
set extra_float_digits = 1
set bytea_output = 'hex'
as $$
declare
  part text;
begin
  -- The comparison keeps varchar(3) or numeric(5,2) from cutting the value down to another row's key.
  execute format('select to_json($1::%1$s) #>> ''{}'' where $1::%1$s = $1::%2$s', type, format_type(type::regtype, -1))
    into part using value;
  return coalesce(part, value);
exception when others then
  return value;
end
$$;

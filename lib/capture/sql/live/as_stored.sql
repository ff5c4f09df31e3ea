-- Runs a query for two texts under the settings that those expressions need. It has "argument" as $1.
create function @schema@.as_stored(query text, argument text)
returns table (a text, b text)
language plpgsql
set search_path = pg_catalog, pg_temp
set timezone = 'UTC'
set datestyle = 'ISO, YMD'
set intervalstyle = 'postgres'
set extra_float_digits = 1
set bytea_output = 'hex'
set array_nulls = on
set xmloption = content
as $$
begin
  return query execute query using argument;
end
$$;

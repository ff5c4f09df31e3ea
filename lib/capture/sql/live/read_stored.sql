-- Runs a query that turns stored texts back into values, under the settings that they were written for. It has
-- "argument" as $1. The statement that calls it, and the triggers which that fires, keep the session's settings.
create function @schema@.read_stored(query text, argument text)
returns setof record
language plpgsql stable rows 100
set datestyle = 'ISO, YMD'
set intervalstyle = 'postgres'
set array_nulls = on
set xmloption = content
as $$
begin
  return query execute query using argument;
end
$$;

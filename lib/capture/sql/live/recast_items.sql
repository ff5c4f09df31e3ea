-- Reads stored values as one type, and gives each as another type stores it, or null if it cannot be cast. An item is
-- { "v": its JSON } or { "x": its text }. With no cast between the types, or no "from_type", a value goes by its text.
create function @schema@.recast_items(items text[], from_type text, to_type text)
returns text[]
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
declare
  results text[];
  half int := cardinality(items) / 2;
begin
  -- The cast to regtype refuses anything but the name of a type.
  perform to_type::regtype;
  execute format(
    'select array_agg(to_json(coalesce(x::%1$s, v)::%2$s)::text order by n)
    from rows from (json_to_recordset($1::json) as (v %1$s, x text)) with ordinality r(v, x, n)',
    coalesce(format_type(to_regtype(from_type), -1), 'text'), to_type
  ) into results using '[' || array_to_string(items, ',') || ']';
  return results;
exception
  when cannot_coerce then
    return case when from_type is not null then @schema@.recast_items(items, null, to_type)
      else array_fill(null::text, array[cardinality(items)]) end;
  when data_exception or integrity_constraint_violation then
    if half = 0 then
      return array[null];
    end if;
    return @schema@.recast_items(items[:half], from_type, to_type)
      || @schema@.recast_items(items[half + 1:], from_type, to_type);
end
$$;

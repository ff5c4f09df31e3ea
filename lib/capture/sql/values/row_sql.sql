-- What row_pieces gives, for use in a query. "changed" is the row's values that differ in "other", as JSON.
create function @schema@.row_sql(spec jsonb, storable text[], relid oid, "row" text, other text,
  out whole text, out changed text, out matters text, out key text, out settings text)
language plpgsql stable
as $$
begin
  select p.whole, p.matters, p.key, p.settings, format(
    'concat(''{'', array_to_string(array[%s]::text[], '',''), ''}'')::json',
    (select string_agg(format('case when %s then %s end', test, member), ', ') from unnest(p.differences, p.members) m(test, member))
  ) into whole, matters, key, settings, changed from @schema@.row_pieces(spec, storable, relid, "row", other) p;
end
$$;

-- templates/trigger_function.sql with its holes filled. The template comes as its text and its holes' names in turn.
create function @schema@.trigger_function_body(holes jsonb)
returns text
language plpgsql immutable
as $$
begin
  return (
    select string_agg(case when position % 2 = 1 then piece else holes ->> piece end, '' order by position)
    from unnest({{trigger_template}}) with ordinality pieces(piece, position)
  );
end
$$;

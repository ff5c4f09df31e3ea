-- What became of a table's name and columns between two shapes, in words. Null if nothing did.
create function @schema@.shape_differences(was jsonb, becomes jsonb)
returns text
language sql stable
as $$
  with pairs as (
    select o, n, o ->> 'name' as old_name, n ->> 'name' as new_name
    from jsonb_array_elements(was -> 'columns') o full join jsonb_array_elements(becomes -> 'columns') n on o -> 'id' = n -> 'id'
    where was is not null order by coalesce(n, o) -> 'id'
  )
  select nullif(concat_ws('; ',
    case when was -> 'name' <> becomes -> 'name' then 'renamed from ' || (was ->> 'name') end,
    'added ' || string_agg(new_name, ', ') filter (where o is null),
    'dropped ' || string_agg(old_name, ', ') filter (where n is null),
    'renamed ' || string_agg(old_name || ' to ' || new_name, ', ') filter (where old_name <> new_name),
    'retyped ' || string_agg(concat(new_name, ' from ' || (o ->> 'type'), ' to ', n ->> 'type'), ', ')
      filter (where o -> 'type' <> n -> 'type' or n ? 'retyped' and not o ? 'type'),
    'may have rewritten ' || string_agg(new_name, ', ') filter (where o -> 'type' = n -> 'type' and n ? 'retyped'),
    'renamed labels of ' || string_agg(new_name, ', ') filter (where n ? 'lostLabels')
  ), '') from pairs
$$;

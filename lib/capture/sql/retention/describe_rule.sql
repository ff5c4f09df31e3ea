-- A rule in words, such as: keep 2y, actions 90d, public.carts 7d, segments of 30d
create function @schema@.describe_rule(rule jsonb)
returns text
language sql immutable
as $$
  select concat_ws(', ',
    'keep ' || coalesce(rule #>> '{keep,text}', 'for ever'), 'actions ' || (rule #>> '{actions,text}'),
    string_agg(key || ' ' || (value ->> 'text'), ', ' order by place) filter (where place <= 8),
    nullif(count(*) filter (where place > 8), 0) || ' more with a keep of their own',
    'segments of ' || (rule #>> '{segment,text}')
  ) from (
    select *, row_number() over (order by key collate "C") as place
    from jsonb_each((rule -> 'named') || (rule -> 'wildcards')) where value <> 'null'
  ) own
$$;

-- Pairs each live column with what it was at the last install, and gives it its id. Both lists are as catalog_columns
-- gives them. "is_unsure" marks a pair that may be two columns.
create function @schema@.match_columns(
  installed jsonb, live jsonb, last_id int, last_number int, is_same_table boolean, is_restored boolean
)
returns table (id int, was jsonb, becomes jsonb, is_unsure boolean)
language plpgsql immutable
as $$
declare
  -- Which number of an installed column is its number now, if any is.
  position_by text := case when is_same_table then 'number' end;
begin
  -- A restore keeps the order of the columns and closes the holes between them. pg_upgrade keeps the holes too.
  select jsonb_agg(c || jsonb_build_object('place', place)) into installed
  from jsonb_array_elements(installed) with ordinality o(c, place);
  if is_restored then
    select candidate into position_by from unnest('{place,number}'::text[]) candidate where not exists (
      select from jsonb_array_elements(installed) o join jsonb_array_elements(live) n on o -> 'name' = n -> 'name'
      where o -> candidate is distinct from n -> 'number'
    ) limit 1;
  end if;

  return query with pairs as (
    select o, n, place,
      -- Among the last columns, a rename looks like a drop before the dump and a new column.
      is_restored and o -> 'name' <> n -> 'name' and (bool_or(o -> 'name' = n -> 'name') over (order by place desc)) is not true
        as is_guess,
      is_restored and position_by is null and (o ->> 'id')::int < max((o ->> 'id')::int) over (order by place) as has_moved
    from jsonb_array_elements(live) with ordinality l(n, place) left join jsonb_array_elements(installed) o
      on o -> coalesce(position_by, 'name') = n -> case when position_by is null then 'name' else 'number' end
  ), judged as (
    select case when (is_guess and o -> 'type' <> n -> 'type') is not true then o end as o,
      n, place, is_guess or has_moved as doubt
    from pairs
  )
  select case
    when o is not null then (o ->> 'id')::int
    -- layout_drift numbers new columns in the same way.
    when is_same_table then last_id + (n ->> 'number')::int - last_number
    else last_id + (count(*) filter (where o is null) over (order by place))::int
  end, o, n, o is not null and doubt is true
  from judged order by place;
end
$$;

-- The labels of stored targets: one for each table, and one for each row. A row's has no column names, which a rename
-- would change, and is the same for any letter case in ASCII and any count of trailing zeros.
create function @schema@.target_labels(targets jsonb)
returns text[]
language plpgsql immutable
as $$
begin
  return array(
    select distinct label
    from jsonb_array_elements(case jsonb_typeof(targets) when 'array' then targets end) target,
      concat('target:', coalesce('#' || (target ->> 'tableId'), target ->> 'table')) head,
      unnest(array[head, head || ':' || (
        select string_agg(part, ',' order by part)
        from jsonb_each_text(case jsonb_typeof(target -> 'key') when 'object' then target -> 'key' end), lateral (
          select lower(case when strpos(value, '.') > 0 then rtrim(rtrim(value, '0'), '.') else value end collate "C")
        ) folded(part)
      )]) label
    where label is not null
  );
end
$$;

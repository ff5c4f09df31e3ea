-- The columns that a name in a policy may mean: the one that it is as written, or else as SQL would read it, or else
-- its near matches. The table's own columns come before those of its inheritance children.
create function @schema@.columns_meant(root oid, written text)
returns text[]
language plpgsql stable
as $$
declare
  as_sql name := case when written like '"%"' then replace(substr(left(written, -1), 2), '""', '"')
    else lower(written collate "C") end;
begin
  return (
    select array_agg(distinct name) from @schema@.family_columns(root)
    where @schema@.folded_name(name) in (@schema@.folded_name(written), @schema@.folded_name(as_sql::text collate "default"))
    group by is_own, name = written, name::name = as_sql
    order by is_own desc, name = written desc, name::name = as_sql desc limit 1
  );
end
$$;

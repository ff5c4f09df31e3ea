-- Why writes to a table may have gone unrecorded since it was last looked at, or null. A restore is no such reason.
-- With "may_read" it looks into a new part for rows that came with it. Without, any part that existed before may have
-- some.
create function @schema@.interruption(t @schema@.tables, root oid, may_read boolean)
returns text
language plpgsql stable
as $$
declare
  b record;
  members jsonb;
begin
  select * into b from @schema@.shape_bindings
  where table_id = t.id and relid = root and stamp = @schema@.catalog_identity() and shape_bindings.members is not null;
  if not found then
    return null;
  end if;
  members := @schema@.table_members(t.id, root);
  if members = b.members then
    return null;
  end if;
  return (
    select string_agg(distinct reason, '; ')
    from jsonb_each(b.members) was full join jsonb_each(members) becomes using (key), lateral (
      select case
        when was.value <> becomes.value then 'a trigger was disabled or altered'
        when becomes.value is null and (key::oid <> all(b.empty_members) or exists (
          select from @schema@.changes c where c.table_id = t.id and c.op = 'i' and c.at >= b.at
          order by at nulls first limit 1
        ) or exists (select from @schema@.purges_of(t.id) where before > b.at))
          then 'a partition or a child was detached or dropped, and may have had rows'
        when was.value is null and case when may_read then @schema@.has_unrecorded_rows(t, root, key::oid) else exists (
          select from pg_inherits i, pg_class c join pg_type y on y.oid = c.reltype
          where i.inhrelid = key::oid and c.oid = key::oid and (i.xmin <> y.xmin or not c.relispartition)
        ) end then @schema@.table_name(key::oid) || ' has rows that came with no record'
      end
    ) r(reason)
  );
end
$$;

-- For each table, a number that changes with any DDL that bears on it. DDL gives each row that it writes a new xmin.
create function @schema@.table_marks()
returns table (relid oid, mark bigint)
language sql stable
as $$
  with tables as materialized (
    select c.oid, hashtext(concat(c.xmin, ' ', n.xmin))::bigint as mark
    from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where c.relkind in ('r', 'p') and c.relpersistence <> 't' and c.oid >= 16384
  ), types as materialized (
    select coalesce(sum(xmin::text::bigint), 0)::bigint as mark from (
      select xmin from pg_enum union all select xmin from pg_class where relkind = 'c'
      union all select xmin from pg_type where oid >= 16384 and typtype in ('d', 'e')
      union all select a.xmin from pg_class c join pg_attribute a on a.attrelid = c.oid where c.relkind = 'c'
    ) parts
  ), parts as (
    select attrelid as relid,
      xmin::text::bigint + case when atttypid >= 16384 then (select mark from types) else 0 end as mark
    from pg_attribute where attrelid >= 16384 and attnum > 0
    union all select tgrelid, xmin::text::bigint from pg_trigger
    union all select conrelid, xmin::text::bigint from pg_constraint where contype = 'p'
    union all select inhparent, xmin::text::bigint from pg_inherits
  )
  select t.oid, t.mark + coalesce(p.mark, 0)
  from tables t left join (select relid, sum(mark)::bigint as mark from parts group by relid) p on p.relid = t.oid
$$;

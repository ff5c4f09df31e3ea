-- The tables that hold the rows of one of the trail's tables: its segments, or else itself. "suffix" tells their indexes apart.
create function @schema@.segments_of(name text)
returns table (relid regclass, suffix text)
language sql stable
as $$
  select c.oid::regclass, coalesce(nullif(substring(relname from '_segment(_[0-9]+|_rest)$'), '_0'), '')
  from to_regclass('@schema@.' || name) root, lateral (
    select root::oid union all select inhrelid from pg_inherits where inhparent = root
  ) family(member), lateral (select * from pg_class where oid = member offset 0) c
  where relkind = 'r' and (relispartition or member = root)
$$;

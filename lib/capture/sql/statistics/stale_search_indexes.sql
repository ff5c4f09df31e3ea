-- The search indexes whose statistics hold hashes of values, and that ANALYZE no longer replaces: it met none of their
-- rows, or is told to pass them over. Only a new index is rid of those.
create function @schema@.stale_search_indexes()
returns setof name
language sql stable
as $$
  select relname from pg_index join pg_class c on c.oid = indexrelid join pg_attribute on attrelid = c.oid and attnum = 1
  where indrelid in (select relid from @schema@.segments_of('changes'))
      and relname ~ '^search_[0-9]+_[0-9a-f]{16}_(new|old)(_[0-9]+|_rest)?$'
    and (reltuples = 0 or attstattarget = 0) and @schema@.has_samples(c.oid, attname)
$$;

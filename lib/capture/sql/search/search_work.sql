-- The statements that bring the search indexes in line with the policies. A build that was killed leaves an index that
-- is not valid.
create function @schema@.search_work(how text)
returns setof text
language sql stable
as $$
  with wanted as (
    select i.* from @schema@.tables t, @schema@.search_indexes(t.id, t.policy) i where t.policy ? 'search'
  ), built as (
    select c.oid, relname, attname, attstattarget, relname::text in (select name from wanted where valid)
      and relname not in (select @schema@.stale_search_indexes()) as is_kept
    from pg_index join pg_class c on c.oid = indexrelid join pg_attribute on attrelid = c.oid and attnum = 1
    where indrelid in (select relid from @schema@.segments_of('changes'))
      and relname ~ '^search_[0-9]+_[0-9a-f]{16}_(new|old)(_[0-9]+|_rest)?$'
  )
  select format('drop index %s if exists %s.%I', how, '@schema@', relname) from built where not is_kept
  -- The planner never reads the statistics of a partial index, and they would outlive an erasure.
  union all select format('alter index if exists %s.%I alter 1 set statistics 0', '@schema@', relname) from built
  where is_kept and attstattarget is distinct from 0 and not @schema@.has_samples(oid, attname)
  union all select format('create index %s if not exists %s', how, definition) from wanted where valid is not true
$$;

-- The statements that bring the search indexes in line with the policies. A build that was killed leaves an index that
-- is not valid.
create function @schema@.search_work(how text)
returns setof text
language sql stable
as $$
  with wanted as (
    select i.* from @schema@.tables t, @schema@.search_indexes(t.id, t.policy) i where t.policy ? 'search'
  )
  select format('drop index %s if exists %s.%I', how, '@schema@', relname)
  from pg_index join pg_class c on c.oid = indexrelid
  where indrelid = '@schema@.changes'::regclass and relname ~ '^search_[0-9]+_[0-9a-f]{16}_(new|old)$'
    and relname::text not in (select name from wanted where valid)
  union all select format('create index %s if not exists %s', how, definition) from wanted where valid is not true
$$;

-- A number that changes with any DDL on a table, and with any install that changes something.
create function @schema@.catalog_mark()
returns bigint
language sql stable
set enable_hashagg = on
set enable_seqscan = on
set jit = off
as $$
  select (select sum(mark + relid::bigint) from @schema@.table_marks())::bigint
    + (select coalesce(sum(xmin::text::bigint), 0) from @schema@.tables)::bigint
    + (select coalesce(sum(xmin::text::bigint), 0) from @schema@.stored_config)::bigint
    + (select count(*) from pg_index join @schema@.segments_of('changes') on relid = indrelid where indisvalid)
$$;

-- The indexes that a policy's "search" asks for. They need no upkeep: an erasure or a purge changes them with the rows.
-- Each name that a column has had has two: one of the row's value, and one of the value that an update replaced.
-- Each segment has its own.
create function @schema@.search_indexes(table_id int, policy jsonb)
returns table (name text, column_name text, definition text, valid boolean)
language sql stable
as $$
  select name, column_name,
    format('%I on %s.%I (%s, at nulls first) where table_id = %s%s', name, '@schema@', relname, key, table_id,
      case side when 'old' then format(' and after is not null and %s is not null', key) end),
    (select indisvalid from pg_index where indexrelid = to_regclass('@schema@.' || name))
  from (
      select distinct n.name from jsonb_array_elements_text(policy -> 'search') listed,
        lateral (select listed union all select * from @schema@.former_names(table_id, listed)) n(name)
    ) names(column_name),
    (values ('new', 'coalesce(after, before)'), ('old', 'before')) sides(side, doc),
    (select relname, suffix from @schema@.segments_of('changes') join pg_class on oid = relid) segments,
    concat_ws('_', 'search', table_id, left(encode(sha256(convert_to(column_name, 'UTF8')), 'hex'), 16), side || suffix) name,
    format('%s.search_key(%s, %L)', '@schema@', doc, column_name) key
$$;

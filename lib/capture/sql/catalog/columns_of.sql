-- The columns of a table, as of the transaction's snapshot.
create function @schema@.columns_of(relid oid)
returns table (name text, number int, type text)
language sql stable
as $$
  select attname::text collate "default", attnum::int, format_type(atttypid, atttypmod)
  from pg_attribute where attrelid = relid and attnum > 0 and not attisdropped
$$;

-- Changes whenever the table's function would.
create function @schema@.trigger_function_fingerprint(t @schema@.tables, root oid)
returns text
language plpgsql stable
as $$
begin
  return @schema@.release_hash() || ' '
    || encode(sha256(convert_to(concat(t, root, @schema@.table_name(root), @schema@.catalog_identity(), (
    select string_agg(concat(attnum, attname, atttypid, case
      when atttypid >= 16384 then @schema@.json_kind_of(atttypid) end), ' ' order by attnum)
    from pg_attribute where attrelid = root and attnum > 0
  ), @schema@.written_tables()::oid[], '@schema@.shapes'::regclass::oid,
    (select true from @schema@.stored_config where is_strict)), 'UTF8')), 'hex');
end
$$;

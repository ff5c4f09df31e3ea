-- Records a truncate. One that empties only a part has that part's name after the no-key sign.
create function @schema@.record_truncate(spec jsonb, written oid, is_part boolean)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
set timezone = 'UTC'
set datestyle = 'ISO, YMD'
set intervalstyle = 'postgres'
set extra_float_digits = 1
set bytea_output = 'hex'
as $$
declare
  captured int := spec ->> 'id';
  emptied text := concat(captured, ' ', statement_timestamp(), ' ');
  root oid;
  whole boolean;
  moment timestamptz;
begin
  perform @schema@.require_trail();
  root := @schema@.captured_table_of_write(spec, written, is_part);
  if root is null then
    return;
  elsif spec -> 'policy' ? 'requireActor' then
    perform @schema@.require_actor(@schema@.table_name(root));
  end if;
  -- Truncating a partitioned table fires for it first, then for each partition.
  if root <> written and starts_with(current_setting('threadline.emptied_' || @schema@.trail_tag(), true), emptied) then
    if exists (
      select from @schema@.changes
      where table_id = captured and key = chr(1) and id = currval('@schema@.change_ids') and op = 't'
    ) then
      return;
    end if;
  end if;
  whole := root = written and (
    exists (select from pg_partitioned_table where partrelid = root)
      or not exists (select from pg_inherits where inhparent = root)
  );
  moment := @schema@.open_transaction_record();
  insert into @schema@.changes values (
    nextval('@schema@.change_ids'), moment, currval('@schema@.transaction_ids'), captured, 't',
    chr(1) || case when whole then '' else
      array_to_string((pg_identify_object_as_address('pg_class'::regclass, written, 0)).object_names, '.')
    end,
    null, null
  );
  if whole then
    perform set_config('threadline.emptied_' || @schema@.trail_tag(), emptied, true);
  end if;
end
$$;

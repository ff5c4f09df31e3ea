-- Stores a changed row of "tables". If capture is on, that closes the table's open gap.
create function @schema@.save_entry(t @schema@.tables)
returns void
language plpgsql
as $$
begin
  perform set_config('threadline.maintenance', 'UPDATE', true);
  update @schema@.tables set (names, keys, key_types, policy, columns, relid, stamp)
    = (t.names, t.keys, t.key_types, t.policy, t.columns, t.relid, t.stamp) where id = t.id;
  update @schema@.gaps set until = clock_timestamp() where table_id = t.id and until is null and t.policy is not null;
  perform set_config('threadline.maintenance', '', true);
end
$$;

-- Stores what left_out_tables gave. Call it under the install's lock.
create function @schema@.save_left_out(tables jsonb)
returns void
language plpgsql
as $$
begin
  perform set_config('threadline.maintenance', 'UPDATE', true);
  update @schema@.stored_config set left_out = tables, stamp = @schema@.catalog_identity()
  where (left_out, stamp) <> (tables, @schema@.catalog_identity());
  perform set_config('threadline.maintenance', '', true);
end
$$;

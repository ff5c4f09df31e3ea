-- Gives a trail the secret of open_record_setting at its first write, and gives that setting's name. A copy of the
-- schema alone needs a new one, and may be written to with no install.
create function @schema@.draw_open_record_secret()
returns text
language plpgsql
as $$
begin
  perform setval('@schema@.open_record_secret', uuid_hash_extended(gen_random_uuid(), 0) & ~(1::bigint << 63));
  return @schema@.open_record_setting();
end
$$;

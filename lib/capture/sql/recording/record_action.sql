-- Stores the current context and its action, whether or not any row changed.
create function @schema@.record_action()
returns void
language plpgsql security definer
set search_path = pg_catalog, pg_temp
set timezone = 'UTC'
set datestyle = 'ISO, YMD'
set intervalstyle = 'postgres'
set extra_float_digits = 1
set bytea_output = 'hex'
as $$
begin
  perform @schema@.require_trail();
  perform @schema@.open_transaction_record();
end
$$;

-- Runs DDL on a table. The error's detail tells apply_install which table it was waiting for.
create function @schema@.run_table_ddl(relid oid, command text)
returns void
language plpgsql
as $$
begin
  -- The event triggers have nothing to follow in the trail's own statements.
  perform set_config('threadline.own_ddl', 'on', true);
  execute command;
  perform set_config('threadline.own_ddl', '', true);
exception when lock_not_available then
  raise lock_not_available using detail = relid::text;
end
$$;

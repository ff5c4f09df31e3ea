-- Runs DDL on a table. The error's detail tells apply_install which table it was waiting for.
create function @schema@.run_table_ddl(relid oid, command text)
returns void
language plpgsql
as $$
begin
  execute command;
exception when lock_not_available then
  raise lock_not_available using detail = relid::text;
end
$$;

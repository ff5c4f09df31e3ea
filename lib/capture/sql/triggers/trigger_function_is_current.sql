-- Whether a table's trigger function is the one that an install would write now.
create function @schema@.trigger_function_is_current(t @schema@.tables, root oid)
returns boolean
language plpgsql stable
as $$
declare
  generated oid := @schema@.trigger_function_of(t.id);
begin
  return starts_with((select prosrc from pg_proc where oid = generated),
    '-- ' || @schema@.trigger_function_fingerprint(t, root)) is true;
end
$$;

-- Whether a table's trigger function was written by this release.
create function @schema@.trigger_function_is_of_this_release(id int)
returns boolean
language plpgsql stable
as $$
declare
  generated oid := @schema@.trigger_function_of(id);
begin
  return starts_with((select prosrc from pg_proc where oid = generated), '-- ' || @schema@.release_hash()) is true;
end
$$;

-- The trigger function of a captured table, or null.
create function @schema@.trigger_function_of(id int)
returns oid
language plpgsql stable
as $$
begin
  return to_regproc('@schema@.capture_' || id);
end
$$;

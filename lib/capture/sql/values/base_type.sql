-- A type with its domains taken off.
create function @schema@.base_type(type oid)
returns oid
language plpgsql stable
as $$
begin
  if type < 16384 then
    return type;
  end if;
  return (
    select case typtype when 'd' then @schema@.base_type(typbasetype) else type end from pg_type where oid = type
  );
end
$$;

-- The truncate triggers of format 5 call this. Every trail has it, so it also marks a schema as holding one.
create function @schema@.capture_truncate()
returns trigger
language plpgsql security definer
set search_path = pg_catalog, pg_temp
as $$
declare
  spec jsonb;
begin
  select @schema@.spec_of(t) into strict spec from @schema@.tables t where id = tg_argv[0]::int;
  perform @schema@.record_truncate(spec, tg_relid, tg_argv[1] = 'part');
  return null;
end
$$;

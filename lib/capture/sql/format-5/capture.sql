-- The row triggers of format 5 call this, until an upgrade gets to their table. Their first argument is its id.
create function @schema@.capture()
returns trigger
language plpgsql security definer
set search_path = pg_catalog, pg_temp
as $$
declare
  spec jsonb;
begin
  select @schema@.spec_of(t) into strict spec from @schema@.tables t where id = tg_argv[0]::int;
  perform @schema@.record_row(spec, tg_op, tg_relid, tg_argv[1] = 'part', old, new);
  return null;
end
$$;

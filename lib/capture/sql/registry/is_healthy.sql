-- Whether every write to the table fires a trigger.
create function @schema@.is_healthy(id int, root oid)
returns boolean
language plpgsql stable
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
begin
  return root is not null and (
    select bool_and(g.mode <> 'off') and bool_or(g.kind = 'truncate')
      and bool_or(g.kind = 'insert' or g.kind = 'row' and g.relid = root and (
        select tgtype & 4 > 0 from pg_trigger where tgrelid = root and tgname = g.name::name
      ))
    from @schema@.family(root) member, lateral (select * from @schema@.triggers() where relid = member offset 0) g
    where g.table_id = id
  ) is true;
end
$$;

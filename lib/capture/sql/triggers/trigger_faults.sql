-- Where the triggers of a table and its parts are not as they should be.
create function @schema@.trigger_faults(t @schema@.tables, root oid)
returns table (relid oid, name text, kind text, state text, arguments text[], cloned boolean)
language plpgsql stable
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
declare
  generated oid := @schema@.trigger_function_of(t.id);
begin
  return query select * from (
    select coalesce(w.relid, g.relid), coalesce(w.name, g.name), coalesce(w.kind, g.kind), case
      when g.relid is null then 'missing'
      when w.relid is null and not g.cloned then 'stray'
      when g.mode = 'off' then 'off'
      when g.args <> w.args
        or (select tgfoid is distinct from generated from pg_trigger where tgrelid = w.relid and tgname = w.name::name)
        then 'altered'
      when g.mode = 'origin' then 'origin'
    end as fault, w.arguments, g.cloned
    from @schema@.wanted_triggers(t, root) w full join (
      select g.* from @schema@.family(root) member, lateral (
        select g.relid, g.name, g.kind, g.mode, g.args, g.cloned from @schema@.triggers() g
        where g.relid = member and g.table_id = t.id offset 0
      ) g
    ) g on g.relid = w.relid and g.name = w.name
  ) f where f.fault is not null;
end
$$;

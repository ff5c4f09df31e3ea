import { BY_INDEX, type Names, quote } from '../../store/names.js'

/** Which triggers a captured table should have, and giving it those. */
export const triggers = ({ s, tag }: Names): string => `
-- Partitions get the row trigger from PostgreSQL itself. Triggers fire in name order, and the underscore puts these
-- before the table's own, which may write to the row again. The function holds the policy, but a digest of it is an
-- argument, so that a new one waits for the writers who are still under the old.
create function ${s}.wanted_triggers(t ${s}.tables, root oid)
returns table (relid oid, name text, kind text, arguments text[], args bytea) language plpgsql stable as $fn$
declare
  c record;
begin
  if t.policy is null then
    return;
  end if;
  for relid in select ${s}.family(root) loop
    select relkind, relispartition into c from pg_class where oid = relid;
    foreach kind in array array_remove(array[
      case when relid = root or not c.relispartition then 'row' end,
      case when c.relkind <> 'f' then 'truncate' end,
      case when relid = root and c.relkind = 'r' then 'insert' end,
      case when relid = root and c.relkind = 'r' then 'inserts' end
    ], null) loop
      name := '_threadline_${tag}_' || t.id || '_' || kind;
      arguments := array[t.id::text, case relid when root then 'table' else 'part' end, case
        when kind = 'row' then left(encode(sha256(convert_to(t.policy::text, 'UTF8')), 'hex'), 12)
        when kind = 'truncate' then '' else t.relid::text
      end];
      args := decode(array_to_string(arguments || ''::text, chr(92) || '000'), 'escape');
      return next;
    end loop;
  end loop;
end $fn$;

-- Where the triggers of a table and its parts are not as they should be.
create function ${s}.trigger_faults(t ${s}.tables, root oid)
returns table (relid oid, name text, kind text, state text, arguments text[], cloned boolean)
language plpgsql stable ${BY_INDEX} as $fn$
declare
  generated oid := ${s}.function_of(t.id);
begin
  return query select * from (
    select coalesce(w.relid, g.relid), coalesce(w.name, g.name), coalesce(w.kind, g.kind), case
      when g.relid is null then 'missing'
      when w.relid is null and not g.cloned then 'stray'
      when g.mode = 'off' then 'off'
      when g.args <> w.args or (select tgfoid is distinct from generated from pg_trigger where tgrelid = w.relid and tgname = w.name::name)
        then 'altered'
      when g.mode = 'origin' then 'origin'
    end as fault, w.arguments, g.cloned
    from ${s}.wanted_triggers(t, root) w full join (
      select g.* from ${s}.family(root) member, lateral (
        select g.relid, g.name, g.kind, g.mode, g.args, g.cloned from ${s}.triggers() g
        where g.relid = member and g.table_id = t.id offset 0
      ) g
    ) g on g.relid = w.relid and g.name = w.name
  ) f where f.fault is not null;
end $fn$;

-- The triggers that a partition or a child has kept after it left its table.
create function ${s}.strays() returns table (table_id int, relid oid, name text, kind text) language sql stable as $fn$
  select g.table_id, g.relid, g.name, g.kind from ${s}.triggers() g
  where split_part(encode(g.args, 'escape'), chr(92) || '000', 2) = 'part' and not g.cloned and not exists (
    select from unnest(${s}.lineage(g.relid)) parent where parent <> g.relid and ${s}.has_trigger(parent, g.table_id)
  ) and g.is_root
$fn$;

-- Runs DDL on a table. The error's detail tells "apply" which table it was waiting for.
create function ${s}.alter_table(relid oid, command text) returns void language plpgsql as $fn$
begin
  execute command;
exception when lock_not_available then
  raise lock_not_available using detail = relid::text;
end $fn$;

-- Makes a table's triggers what they should be, and touches none that already is. With capture off, copies go too.
create function ${s}.set_triggers(t ${s}.tables, root oid, is_new boolean) returns void language plpgsql as $fn$
declare
  in_bulk text := format('%s.in_bulk(%s::oid, %L::name)', ${quote(s)}, root, '_threadline_${tag}_' || t.id || '_inserts');
  r record;
begin
  if t.policy is null then
    for r in select relid, name from ${s}.triggers() where table_id = t.id and not cloned loop
      perform ${s}.alter_table(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
    end loop;
    execute format('drop function if exists %s.capture_%s', ${quote(s)}, t.id);
    return;
  end if;

  -- Another table's triggers, copied here, have nothing more to do.
  for r in select g.relid, g.name from ${s}.family(root) member, lateral (select * from ${s}.triggers() where relid = member offset 0) g
    where g.table_id <> t.id and not g.cloned
    union select relid, name from ${s}.trigger_faults(t, root) where state = 'stray' and not is_new
  loop
    perform ${s}.alter_table(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
  end loop;

  for r in select * from ${s}.trigger_faults(t, root) where arguments is not null and state <> 'origin' loop
    perform ${s}.alter_table(r.relid, format('create or replace trigger %I after %s execute function %s.capture_%s(%s)',
      r.name, format(case r.kind
        when 'truncate' then 'truncate on %1$s'
        when 'insert' then 'insert on %1$s for each row when (new.tableoid <> %3$s::oid or not %2$s)'
        when 'inserts' then 'insert on %1$s referencing new table as inserted when (%2$s)'
        else (select case when r.relid = root and relkind = 'r' then '' else 'insert or ' end from pg_class where oid = root)
          || 'update or delete on %1$s for each row'
      end, r.relid::regclass, in_bulk, root),
      ${quote(s)}, t.id, (select string_agg(quote_literal(a), ', ') from unnest(r.arguments) a)));
  end loop;

  -- ALWAYS, because bulk loaders set session_replication_role to skip triggers.
  for r in select relid, string_agg(format('enable always trigger %I', name), ', ') as actions
    from ${s}.trigger_faults(t, root) group by relid order by bool_or(cloned)
  loop
    perform ${s}.alter_table(r.relid, format('alter table %s %s', r.relid::regclass, r.actions));
  end loop;

  -- A new partition gets its trigger with the rights of whoever creates it.
  for r in select distinct c.relowner from ${s}.family(root) member, lateral (select * from pg_class where oid = member offset 0) c
    where c.relkind = 'p' and not has_function_privilege(c.relowner, ${s}.function_of(t.id), 'execute')
  loop
    execute format('grant execute on function %s.capture_%s to %s', ${quote(s)}, t.id, r.relowner::regrole);
  end loop;
end $fn$;
`

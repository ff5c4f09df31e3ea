-- Makes a table's triggers what they should be, and touches none that already is. With capture off, copies go too.
create function @schema@.set_triggers(t @schema@.tables, root oid, is_new boolean)
returns void
language plpgsql
as $$
declare
  in_bulk text := format('%s.in_bulk(%s::oid, %L::name)', '@schema@', root, @schema@.trigger_name(t.id, 'inserts'));
  r record;
begin
  if t.policy is null then
    for r in select relid, name from @schema@.triggers() where table_id = t.id and not cloned loop
      perform @schema@.run_table_ddl(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
    end loop;
    execute format('drop function if exists %s.capture_%s', '@schema@', t.id);
    return;
  end if;

  -- Another table's triggers, copied here, have nothing more to do.
  for r in select g.relid, g.name
    from @schema@.family(root) member, lateral (select * from @schema@.triggers() where relid = member offset 0) g
    where g.table_id <> t.id and not g.cloned
    union select relid, name from @schema@.trigger_faults(t, root) where state = 'stray' and not is_new
  loop
    perform @schema@.run_table_ddl(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
  end loop;

  for r in select * from @schema@.trigger_faults(t, root) where arguments is not null and state <> 'origin' loop
    perform @schema@.run_table_ddl(r.relid,
      format('create or replace trigger %I after %s execute function %s.capture_%s(%s)',
      r.name, format(case r.kind
        when 'truncate' then 'truncate on %1$s'
        when 'insert' then 'insert on %1$s for each row when (new.tableoid <> %3$s::oid or not %2$s)'
        when 'inserts' then 'insert on %1$s referencing new table as inserted when (%2$s)'
        else (
          select case when r.relid = root and relkind = 'r' then '' else 'insert or ' end from pg_class where oid = root
        )
          || 'update or delete on %1$s for each row'
      end, r.relid::regclass, in_bulk, root),
      '@schema@', t.id, (select string_agg(quote_literal(a), ', ') from unnest(r.arguments) a)));
  end loop;

  -- ALWAYS, because bulk loaders set session_replication_role to skip triggers.
  for r in select relid, string_agg(format('enable always trigger %I', name), ', ') as actions
    from @schema@.trigger_faults(t, root) group by relid order by bool_or(cloned)
  loop
    perform @schema@.run_table_ddl(r.relid, format('alter table %s %s', r.relid::regclass, r.actions));
  end loop;

  -- A new partition gets its trigger with the rights of whoever creates it.
  for r in select distinct c.relowner
    from @schema@.family(root) member, lateral (select * from pg_class where oid = member offset 0) c
    where c.relkind = 'p' and not has_function_privilege(c.relowner, @schema@.trigger_function_of(t.id), 'execute')
  loop
    execute format('grant execute on function %s.capture_%s to %s', '@schema@', t.id, r.relowner::regrole);
  end loop;
end
$$;

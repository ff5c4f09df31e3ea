-- The function of the event triggers. It follows the tables that a statement has changed, inside the migration's own
-- transaction. It never fails the migration: what it cannot do is left for upkeep or the next install.
create function @schema@.follow_ddl()
returns event_trigger
language plpgsql security definer
set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_generic_plan
set jit = off
set lock_timeout = '500ms'
as $$
declare
  changed oid[];
  dropped oid[];
  roots oid[];
  unwanted oid[];
  left_out jsonb;
  entries int[];
begin
  if current_setting('threadline.own_ddl', true) = 'on' then
    return;
  end if;
  begin
    if tg_event = 'sql_drop' then
      select array_agg(objid) filter (where object_type in ('table', 'foreign table')), array_agg(case object_type
        when 'table column' then objid
        when 'trigger' then to_regclass(format('%I.%I', address_names[1], address_names[2]))
      end) into dropped, changed
      from pg_event_trigger_dropped_objects()
      where not is_temporary and object_type in ('table', 'foreign table', 'table column', 'trigger');
    else
      changed := array(
        select relid from pg_event_trigger_ddl_commands() c, @schema@.tables_of_object(c.classid, c.objid) relid
      );
    end if;
    select coalesce(array_agg(distinct root) filter (where root is not null and not @schema@.is_followed(root)), '{}'),
      array_agg(c.oid) filter (where root is null)
    into roots, unwanted from (
      select oid from pg_class where oid = any(changed) and relkind in ('r', 'p') and relpersistence <> 't' offset 0
    ) c, @schema@.table_to_follow(c.oid) root;
    entries := array(
      select table_id from @schema@.shape_bindings where dropped is not null and members ?| dropped::text[]
      -- A child that has left its parent still has its triggers.
      union select g.table_id from unnest(roots || unwanted) member,
        lateral (select * from @schema@.triggers() where relid = member offset 0) g
      where g.is_root and split_part(encode(g.args, 'escape'), chr(92) || '000', 2) = 'part'
    );
    select nullif(@schema@.left_out_tables(unwanted), c.left_out) into left_out
    from @schema@.stored_config c where unwanted is not null;

    if roots <> '{}' or entries <> '{}' or left_out is not null then
      perform @schema@.follow_statement(roots, entries, left_out);
    end if;
  exception when others or query_canceled then
    -- A statement that has done its own work is not lost to its time limit. A person can still cancel it.
    if sqlstate = '57014' and (
      clock_timestamp() >= statement_timestamp() + nullif(current_setting('statement_timeout')::interval, '0')
    ) is not true then
      raise;
    end if;
    raise warning 'The audit trail could not follow this statement (%). Run "threadline install" afterwards.', sqlerrm;
    begin
      insert into @schema@.missed_ddl
      select unnest(@schema@.table_and_ancestors(relid)), now() from unnest(changed) relid where relid is not null
      union select relid, now() from @schema@.shape_bindings where table_id = any(entries);
    exception when others then
      null;
    end;
  end;
end
$$;

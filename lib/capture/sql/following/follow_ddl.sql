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
      from pg_event_trigger_dropped_objects() where not is_temporary and object_type in ('table', 'foreign table', 'table column', 'trigger');
    else
      changed := array(
        select related.relid from pg_event_trigger_ddl_commands() c, lateral (
          select c.objid where c.classid = 'pg_class'::regclass
          union all select tgrelid from pg_trigger where c.classid = 'pg_trigger'::regclass and oid = c.objid
          union all select oid from pg_class where c.command_tag = 'ALTER SCHEMA' and relnamespace = c.objid
          union all select objid from pg_depend
          where c.command_tag = 'ALTER TYPE' and refclassid = c.classid and refobjid = c.objid and classid = 'pg_class'::regclass
        ) related(relid)
      );
    end if;
    roots := array(
      select distinct root from (select oid from pg_class where oid = any(changed) and relkind in ('r', 'p') and relpersistence <> 't' offset 0) c,
        @schema@.table_to_follow(c.oid) root where root is not null and not @schema@.is_followed(root)
    );
    entries := array(select table_id from @schema@.shape_bindings where dropped is not null and members ?| dropped::text[]);
    if roots = '{}' and entries = '{}' then
      return;
    end if;

    perform pg_advisory_xact_lock(@schema@.install_lock());
    perform @schema@.follow_table(root, statement_timestamp()) from unnest(roots) root;
    perform @schema@.follow_entry(id, statement_timestamp()) from unnest(entries) id;
  exception when others then
    raise warning 'The audit trail could not follow this statement (%). Run "threadline install" afterwards.', sqlerrm;
  end;
end
$$;

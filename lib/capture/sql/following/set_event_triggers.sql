-- Adds or removes the event triggers of "ddl". Null leaves them as they are. It needs no right where nothing changes.
create function @schema@.set_event_triggers(is_wanted boolean)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  r record;
begin
  for r in select event, name, e.evtenabled
    from unnest('{ddl_command_end,sql_drop}'::text[]) event,
      concat('threadline_', @schema@.trail_tag(), '_', event) name
      left join pg_event_trigger e on e.evtname = name::name
    where case when is_wanted then e.evtenabled is distinct from 'A' when not is_wanted then e.oid is not null end
  loop
    if not is_wanted then
      execute format('drop event trigger %I', r.name);
      continue;
    elsif r.evtenabled is null then
      execute format('create event trigger %I on %s execute function %s.follow_ddl()', r.name, r.event, '@schema@');
    end if;
    -- Bulk loaders and some migration tools set session_replication_role.
    execute format('alter event trigger %I enable always', r.name);
  end loop;
  if found and is_wanted then
    insert into @schema@.missed_ddl select relid, now() from @schema@.shape_bindings
    where members is not null and not @schema@.is_bound(table_id, relid);
  end if;
exception when insufficient_privilege then
  raise exception using errcode = 'TL005', message = sqlerrm || case
    when is_wanted then
      '. Install as a role that may, such as a superuser, or take "ddl" out of the config and run upkeep'
    else '. Install as the role that created them' end;
end
$$;

-- Brings the trail's own tables and functions up to date. It is the body of one DO statement, and so it is atomic.
declare
  schema_name text := (parse_ident('@schema@'))[1];
  space oid;
  installed int := 0;
  made text[] := '{}';
  lost text[] := '{}';
  checks text := current_setting('check_function_bodies');
  is_renewed boolean;
  r record;
begin
  perform {{lock}};
  {{refuse_misspelled_schema}}
  -- CREATE SCHEMA IF NOT EXISTS would need the right to create schemas even when this one exists.
  if not exists (select from pg_namespace where nspname = schema_name) then
    create schema @schema@;
  end if;
  select oid into space from pg_namespace where nspname = schema_name;

  -- A copy of the schema alone has no rows in "migrations", and a schema tool may have dropped that. So each version
  -- is also known by a function that it was the first to have.
  select coalesce(max(version), 0) into installed
  from (values
    (5, 'capture_truncate'), (6, 'record_row'), (7, 'file_facts'), (8, 'live_table'), (9, 'open_transaction_record')
  ) signs(version, name)
  where exists (select from pg_proc where proname = name::name and pronamespace = space);
  if installed > 0 and to_regclass('@schema@.migrations') is not null then
    select greatest(max(version), installed) into installed from @schema@.migrations;
  end if;
  if installed > {{format_version}} then
    raise exception 'Expected a trail of version % or older, got version %. Upgrade fastify-threadline.',
      {{format_version}}, installed using errcode = 'TL002';
  end if;

  -- No event trigger, of this trail or another, is to follow the trail's own tables.
  perform set_config('threadline.own_ddl', 'on', true);
  -- Each statement of the migrations runs if it is new, or if what it makes is missing.
  for r in select * from (values
{{steps}}
  ) steps(version, kind, name, sql) loop
    if r.version > installed or r.name = any(made) or to_regclass('@schema@.' || r.name) is null then
      execute r.sql;
      made := made || r.name;
      if r.version <= installed and r.kind <> 'index' then
        lost := lost || r.name;
      end if;
    end if;
  end loop;

  -- Each function is replaced if it differs. Its comment is a hash of all that comes before its body.
  -- Sessions keep a function compiled until it is replaced, with the row types of tables that may have been dropped since.
  is_renewed := lost <> '{}' or to_regproc('@schema@.registry') is null;
  perform set_config('check_function_bodies', 'off', true);
  for r in select * from (values
{{functions}}
  ) functions(name, version, head, body) loop
    continue when not is_renewed and exists (
      select from pg_proc p where p.proname = r.name::name and p.pronamespace = space and p.prosrc = r.body
        and obj_description(p.oid, 'pg_proc') = r.version
        and (r.name <> 'in_bulk' or has_function_privilege('public', p.oid, 'execute'))
    );
    execute format('create or replace function %s.%s%s%L', '@schema@', r.name, r.head, r.body);
    execute format('comment on function %s.%s is %L', '@schema@', r.name, r.version);
    -- Every writer calls in_bulk. The others that anybody may call only read, or use their caller's rights.
    if r.name not in ('capture', 'capture_truncate', 'record_action') then
      execute format('grant execute on function %s.%s to public', '@schema@', r.name);
    end if;
    made := made || r.name;
  end loop;
  perform set_config('check_function_bodies', checks, true);

  -- A new trail has no older records whose traits are yet to be indexed. One that has lost that index starts again.
  if 'transactions' = any(made) then
    insert into @schema@.traits_indexed values ('-infinity') on conflict do nothing;
  elsif 'context_traits' = any(made) then
    perform set_config('threadline.maintenance', 'DELETE', true);
    delete from @schema@.traits_indexed;
    perform set_config('threadline.maintenance', '', true);
  end if;
  perform @schema@.repair_trail(made, lost);
  perform set_config('threadline.own_ddl', '', true);
  perform @schema@.recall_shapes();
  insert into @schema@.migrations (version) select generate_series(1, {{format_version}}) on conflict do nothing;
  perform @schema@.drop_retired_functions() where installed = {{format_version}};
  {{then}}
end

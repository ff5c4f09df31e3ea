-- A whole install in the caller's transaction, as "threadline sql" prints it.
create function @schema@.install_all(config jsonb, is_strict boolean)
returns void
language plpgsql
as $$
declare
  plan jsonb;
  warning text;
begin
  perform @schema@.store_config(config, is_strict);
  plan := @schema@.plan_install(config, is_strict is true);
  foreach warning in array @schema@.text_array(plan -> 'warnings') loop
    raise warning '%', warning;
  end loop;
  perform @schema@.apply_install(plan -> 'work', null);
  perform @schema@.build_search_indexes_if_empty();
  for warning in select * from @schema@.set_replica_identities() loop
    raise warning '%', warning;
  end loop;
end
$$;

-- Makes a table that has just been created one of the trail's: it gets the owner, the guard and the grants of "model".
create function @schema@.adopt_table(relid regclass, model regclass)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  r record;
begin
  perform @schema@.give_to_trail_owner('table', relid::text);
  perform @schema@.set_guard(relid);
  -- Default privileges may have given what was since revoked from the model.
  for r in select distinct grantee from pg_class, aclexplode(relacl) where oid = relid and grantee <> relowner loop
    execute format('revoke all on %s from %s', relid, case r.grantee when 0 then 'public' else r.grantee::regrole::text end);
  end loop;
  for r in select privilege_type, grantee, is_grantable from pg_class, aclexplode(relacl) where oid = model and grantee <> relowner loop
    execute format('grant %s on %s to %s %s', r.privilege_type, relid,
      case r.grantee when 0 then 'public' else r.grantee::regrole::text end, case when r.is_grantable then 'with grant option' end);
  end loop;
end
$$;

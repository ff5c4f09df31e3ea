-- Whoever installs, what is new goes to the trail's owner, with whose rights the triggers write.
create function @schema@.give_to_trail_owner(kind text, name text)
returns void
language plpgsql
as $$
declare
  owner name := (select pg_get_userbyid(proowner) from pg_proc where oid = '@schema@.guard'::regproc);
begin
  if owner <> current_user then
    execute format('alter %s %s owner to %I', kind, name, owner);
  end if;
end
$$;

-- Makes one of the trail's tables append-only.
create function @schema@.set_guard(relid regclass)
returns void
language plpgsql
as $$
begin
  execute format('create or replace trigger guard before update or delete or truncate on %1$s execute function %2$s.guard();
    alter table %1$s enable always trigger guard', relid, '@schema@');
end
$$;

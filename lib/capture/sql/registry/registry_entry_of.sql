-- The entry of the table itself, by the trigger that it has.
create function @schema@.registry_entry_of(root oid)
returns @schema@.tables
language plpgsql stable
as $$
declare
  t @schema@.tables;
begin
  for t in select r.*
    from @schema@.triggers() g, lateral (select * from @schema@.tables where id = g.table_id offset 0) r
    where g.relid = root and g.kind = 'row' order by r.id desc
  loop
    if @schema@.home(to_jsonb(t)) = root then
      return t;
    end if;
  end loop;
  return null;
end
$$;

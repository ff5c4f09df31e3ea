-- Entries of this name whose table is gone, or has lost its trigger. The newest comes first.
create function @schema@.entries_without_table(label text)
returns setof @schema@.tables
language plpgsql stable
as $$
begin
  return query select * from @schema@.tables t where t.names[1] = label and @schema@.home(to_jsonb(t)) is null
  order by t.id desc;
end
$$;

-- The facts of one table, to give to "file_facts" after changing them. Purges are those of table 0, and rules of
-- retention those of table -2. Null stands for all. It gives null until the first seal.
create function @schema@.facts_of(subject int)
returns jsonb
language plpgsql stable
as $$
begin
  if not exists (select from @schema@.ledger_queue) then
    return null;
  end if;
  return (
    select coalesce(jsonb_object_agg(f.kind || f.id, f.body), '{}') from @schema@.present_facts() f
    where f.table_id = subject or subject is null
  );
end
$$;

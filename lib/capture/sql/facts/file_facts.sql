-- Files what has changed since "earlier" under the action that was just logged.
create function @schema@.file_facts(subject int, earlier jsonb)
returns void
language plpgsql
as $$
begin
  if earlier is null then
    return;
  end if;
  insert into @schema@.facts
  select currval('@schema@.transaction_ids'), f.kind, f.id, earlier ->> (f.kind || f.id), f.body::text
  from @schema@.present_facts() f
  where (f.table_id = subject or subject is null) and f.body is distinct from earlier -> (f.kind || f.id);
end
$$;

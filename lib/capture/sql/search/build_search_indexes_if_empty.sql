-- For an install inside one transaction, where a build would hold every writer up. On an empty trail it takes no time.
create function @schema@.build_search_indexes_if_empty()
returns void
language plpgsql
as $$
declare
  work text;
begin
  while not exists (select from @schema@.changes) loop
    select * into work from @schema@.search_work('') limit 1;
    exit when work is null;
    execute work;
  end loop;
end
$$;

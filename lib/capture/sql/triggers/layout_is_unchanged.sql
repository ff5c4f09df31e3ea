-- Whether a table and the trail are as they were when the table's trigger function was written. It is not immutable at
-- all. So marked, it runs when a trigger's test is planned, and costs a row nothing. PostgreSQL plans the test again
-- whenever a relation that it names as a regclass is altered or dropped.
create function @schema@.layout_is_unchanged(shape text, captured regclass, variadic trail regclass[])
returns boolean
language plpgsql immutable
as $$
begin
  if trail is distinct from @schema@.written_tables() then
    return false;
  end if;
  return (shape = @schema@.table_layout(captured)) is true;
end
$$;

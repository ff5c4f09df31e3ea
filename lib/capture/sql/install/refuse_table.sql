-- Raises the error for a table that cannot be captured.
create function @schema@.refuse_table(name text, reason text)
returns void
language plpgsql
as $$
begin
  raise exception 'Cannot capture "%": %', name, reason using errcode = 'TL001';
end
$$;

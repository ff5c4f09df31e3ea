-- Servers of format 5 read only "labels". So that they stay right during a rolling deploy, that table gets the entries
-- for a day after an upgrade. IMMUTABLE makes this one look-up a session.
create function @schema@.labels_until()
returns timestamptz
language plpgsql immutable
as $$
begin
  return (select max(at) + '1 day' from @schema@.migrations where version <= 6 having max(at) > min(at));
end
$$;

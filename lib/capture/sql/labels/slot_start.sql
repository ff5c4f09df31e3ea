-- The index of labels divides time into slots of a tenth of a second. This is the start of the slot that holds a time.
create function @schema@.slot_start(moment timestamptz)
returns timestamptz
language sql immutable
as $$
  select date_bin('100 ms', moment, '2000-01-01 00:00+00')
$$;

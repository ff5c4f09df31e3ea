-- The number of the slot that holds a time, counted from 1970. It is the low 36 bits of an entry in "label_sets".
create function @schema@.slot_number(moment timestamptz)
returns bigint
language sql stable
as $$
  select (date_part('epoch', @schema@.slot_start(moment)) * 10)::bigint
$$;

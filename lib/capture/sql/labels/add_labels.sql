-- Files a transaction under each of its labels and traits, for the time "moment". It gives the number of the slot.
create function @schema@.add_labels(tx bigint, moment timestamptz, context jsonb)
returns bigint
language plpgsql
as $$
begin
  perform @schema@.add_traits(tx, moment, context);
  return @schema@.store_labels(tx, moment, @schema@.slot_number(moment), context, @schema@.meta_keys(context -> 'meta'));
end
$$;

-- The high 28 bits of an entry in "label_sets", which come from the label's text.
create function @schema@.label_bits(value text)
returns bigint
language sql stable
as $$
  select @schema@.quick_label(value) & (-1::bigint << 36)
$$;

-- The hash of a label's text in "label_sets". PostgreSQL's own hash is far quicker than SHA-256. Given ASCII, it is the
-- same in every encoding, so only a restore on a machine of the other byte order changes it, which repair_trail looks
-- for.
create function @schema@.quick_label(value text)
returns bigint
language sql stable
as $$
  select hashtextextended(encode(convert_to(value, 'UTF8'), 'escape') collate "C", 0)
$$;

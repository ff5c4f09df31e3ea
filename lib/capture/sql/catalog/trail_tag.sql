-- Tells this trail's triggers and settings from those of another trail in the same database.
create function @schema@.trail_tag()
returns text
language sql immutable
as $$
  select left(encode(sha256(convert_to((parse_ident('@schema@'))[1], 'UTF8')), 'hex'), 6)
$$;

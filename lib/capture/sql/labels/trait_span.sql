-- The index of traits divides time into minutes. This is the start of the one that holds a time.
create function @schema@.trait_span(moment timestamptz)
returns timestamptz
language sql immutable
as $$
  select date_bin('1 minute', moment, '2000-01-01 00:00+00')
$$;

-- The trail's tables, and their segments. "name" is that of the table which a segment is a part of.
create function @schema@.trail_relations()
returns table (name text, relid regclass)
language sql stable
as $$
  select name, relid from unnest(@schema@.trail_tables()) name, lateral (
    select to_regclass('@schema@.' || name) union select relid from @schema@.segments_of(name)
  ) r(relid) where relid is not null
$$;

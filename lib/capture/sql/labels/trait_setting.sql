-- The name of one of the settings in which a session remembers traits. "name" is that of open_record_setting, so no writer
-- can forge them. It also stands for this trail, in case another takes its place. The sequence serves for that: a cached plan
-- holds the OID, and a table gets a new one when it is put in segments.
create function @schema@.trait_setting(name text, part text)
returns text
language sql immutable
as $$
  select name || ('_' || '@schema@.transaction_ids'::regclass::oid::text || '_' || part)
$$;

-- The name of one of the settings in which a session remembers traits. "name" is that of open_record_setting, so no writer
-- can forge them. It also stands for the table, in case that is lost and made again.
create function @schema@.trait_setting(name text, part text)
returns text
language sql immutable
as $$
  select name || ('_' || '@schema@.context_traits'::regclass::oid::text || '_' || part)
$$;

-- Whether an action is one of the trail's records of capture, schema, erasure or retention, which no rule removes.
create function @schema@.is_lasting(action text)
returns boolean
language sql immutable
as $$
  select action ~ '^threadline[.]((capture|schema|retention|trail)[.].*|erase|purge|archive|seal[.]resumed)\Z'
$$;

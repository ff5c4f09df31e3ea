-- Whether "=" means the same bytes for a type, and its text is that of its JSON.
create function @schema@.is_simple_type(type oid)
returns boolean
language sql immutable
as $$
  select type = any('{int2,int4,int8,bool,uuid}'::regtype[])
$$;

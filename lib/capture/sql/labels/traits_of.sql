-- The traits of a context: its actor's type, and each key of its meta.
create function @schema@.traits_of(actor_type text, meta jsonb)
returns setof text
language sql immutable
as $$
  select 'actorType:' || actor_type where actor_type <> ''
  union all select 'hasMeta:' || jsonb_object_keys(case jsonb_typeof(meta) when 'object' then meta end)
$$;

-- The keys of a context's meta, which need not be an object if it was set in SQL.
create function @schema@.meta_keys(meta jsonb)
returns text[]
language plpgsql immutable
as $$
begin
  return array(select jsonb_object_keys(case jsonb_typeof(meta) when 'object' then meta end));
end
$$;

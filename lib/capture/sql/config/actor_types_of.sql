-- The types of actors that the stored config says a table holds, as a part of its policy.
create function @schema@.actor_types_of(root oid)
returns jsonb
language plpgsql stable
as $$
begin
  return coalesce((
    select jsonb_build_object('actors', jsonb_agg(key order by key collate "C"))
    from @schema@.stored_config, jsonb_each_text(actors)
    -- The table may have been renamed since.
    where coalesce(@schema@.table_named(value) = root, value = any((@schema@.registry_entry_of(root)).names))
    having count(*) > 0
  ), '{}');
end
$$;

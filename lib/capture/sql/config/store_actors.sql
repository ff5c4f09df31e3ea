-- Stores the config's "actors", for the policies of the tables that it names.
create function @schema@.store_actors(given jsonb)
returns void
language plpgsql
as $$
declare
  spelled jsonb := '{}';
  r record;
begin
  for r in select key, value, (
    select @schema@.resolve(name) from jsonb_object_keys((@schema@.spell_tables(jsonb_build_object(value, '{}'::jsonb))).config) name
  ) as root from jsonb_each_text(given) loop
    if r.root is null then
      raise exception 'Cannot install: actors.% names the table "%", which does not exist', r.key, r.value using errcode = 'TL001';
    end if;
    spelled := spelled || jsonb_build_object(r.key, @schema@.table_name(r.root));
  end loop;
  perform set_config('threadline.maintenance', 'UPDATE', true);
  insert into @schema@.stored_config as stored values (true, '{}', '{}', false, '{}', @schema@.catalog_identity(), spelled)
  on conflict (one) do update set actors = spelled where stored.actors <> spelled;
  perform set_config('threadline.maintenance', '', true);
end
$$;

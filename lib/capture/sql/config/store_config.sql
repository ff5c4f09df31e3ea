-- Adds an explicit install's config to the stored one. Like an install, it leaves alone what the config does not match.
-- A null for "is_strict" leaves that as it is.
create function @schema@.store_config(config jsonb, is_strict boolean)
returns void
language plpgsql
set jit = off
as $$
#variable_conflict use_variable
declare
  stored record;
  named jsonb;
  wildcards jsonb;
  left_out jsonb;
begin
  select
    coalesce(jsonb_object_agg(coalesce(@schema@.table_name(root), key), policy) filter (where not is_wildcard), '{}'),
    coalesce(jsonb_object_agg(case key when '*' then key else @schema@.wildcard_schema(key) || '.*' end, policy)
      filter (where is_wildcard), '{}')
  into named, wildcards
  from jsonb_each((@schema@.spell_tables(config)).config), @schema@.resolve(key) root,
    lateral (
      select root is null and right('.' || key, 2) = '.*', coalesce(nullif(value, 'null'), 'false')
    ) e(is_wildcard, policy);

  select * into stored from @schema@.stored_config;
  -- This config's wildcards decide anew for the tables that it does not name.
  named := (
    select coalesce(jsonb_object_agg(key, value), '{}') from jsonb_each(stored.named)
    where not wildcards ?| array['*', @schema@.schema_in_name(key) || '.*']
  ) || named;
  select coalesce(jsonb_object_agg(root, name), '{}') into left_out from (
    select root, key from jsonb_each(named), @schema@.table_named(key) root where value = 'false' and root is not null
    union select key::oid, value from jsonb_each_text(@schema@.left_out_tables('{}'))
    where not named ? value and not wildcards ?| array['*', @schema@.schema_in_name(value) || '.*']
  ) tables(root, name);
  wildcards := coalesce(stored.wildcards, '{}') || wildcards;
  is_strict := coalesce(is_strict, stored.is_strict, false);

  if (named, wildcards, is_strict, left_out, @schema@.catalog_identity())
    is distinct from (stored.named, stored.wildcards, stored.is_strict, stored.left_out, stored.stamp)
  then
    perform set_config('threadline.maintenance', 'DELETE', true);
    delete from @schema@.stored_config where one;
    perform set_config('threadline.maintenance', '', true);
    insert into @schema@.stored_config
    values (true, named, wildcards, is_strict, left_out, @schema@.catalog_identity(), coalesce(stored.actors, '{}'));
  end if;
end
$$;

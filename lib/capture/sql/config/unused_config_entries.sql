-- What a config names to no effect, as a misspelling would.
create function @schema@.unused_config_entries(config jsonb)
returns setof text
language sql stable
as $$
  with wild as materialized (
    select key, value, array(
      select c.oid from @schema@.ordinary_tables() c where key = '*' or c.schema = @schema@.wildcard_schema(key)
    ) as tables
    from jsonb_each(config) where jsonb_typeof(value) = 'object' and @schema@.is_wildcard(key) offset 0
  )
  select format('"%s" matches no table', key) from wild where tables = '{}'
  union all
  select format('"%s" %s column "%s", which none of its tables has', key, verb, name)
  from wild, lateral (
    select 'redacts', unnest(@schema@.secrets_of(value))
    union all select 'has the ' || rule, unnest(@schema@.text_array(value -> rule)) from unnest('{tenant,title}'::text[]) rule
  ) named(verb, name)
  where tables <> '{}' and not exists (select from pg_attribute where attrelid = any(tables) and attname::text = name)
    and not exists (select from unnest(tables) root where @schema@.columns_meant(root, name) is not null)
  union all
  select format('"%s" is left out, but there is no such table', key) from jsonb_each(config)
  where value = 'false' and not @schema@.is_wildcard(key) and @schema@.resolve(key) is null
    -- One that was captured and dropped is no misspelling. One that was renamed is captured again under its new name.
    and not coalesce((
      select bool_and(t.stamp <> @schema@.catalog_identity() or not exists (select from pg_class where oid = t.relid))
      from @schema@.tables t, unnest(t.names) known where known = key or right(known, length(key) + 1) = '.' || key
    ), false)
$$;

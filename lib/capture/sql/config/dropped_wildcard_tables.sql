-- The captured tables that a wildcard matched, and that have been dropped.
create function @schema@.dropped_wildcard_tables(config jsonb)
returns setof text
language sql stable
as $$
  with wild as materialized (
    select wildcard from jsonb_object_keys(config) wildcard where @schema@.is_wildcard(wildcard)
  )
  select distinct t.names[1] from wild, @schema@.tables t
  where case when t.policy is not null and (
    wildcard = '*' or @schema@.wildcard_schema(wildcard) = @schema@.schema_in_name(t.names[1])
  ) then @schema@.table_named(t.names[1]) is null and @schema@.home(to_jsonb(t)) is null end
$$;

-- "resolve", under the search_path that this connection started with. The SET clause puts the caller's back afterwards.
create function @schema@.resolve_by_default_path(name text)
returns oid
language plpgsql stable
set search_path = pg_catalog, pg_temp
as $$
declare
  schemas name[];
begin
  -- Nothing is looked up while that path is set, since other roles may create objects in its schemas.
  schemas := case when pg_catalog.set_config('search_path', null, true) is not null then pg_catalog.current_schemas(false) end;
  perform pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
  return coalesce(@schema@.resolve(name), (
    select root from unnest(schemas) with ordinality s(schema, place),
      coalesce(@schema@.resolve(schema || '.' || name), @schema@.resolve(quote_ident(schema) || '.' || name)) root
    where root is not null order by place limit 1
  ));
end
$$;

-- The columns of a table's primary key, or null.
create function @schema@.primary_key(relid oid)
returns text[]
language plpgsql stable
as $$
begin
  return (
    select array_agg(@schema@.column_name(relid, k.number) order by k.position)
    from pg_constraint, unnest(conkey) with ordinality k(number, position) where conrelid = relid and contype = 'p'
  );
end
$$;

-- Whether pg_stats shows values of a column of one of the trail's tables or indexes. Null stands for any column.
create function @schema@.has_samples(relid oid, column_name name)
returns boolean
language plpgsql stable
as $$
declare
  schema_name name := (parse_ident('@schema@'))[1];
  relation_name name := (select relname from pg_class where oid = relid);
begin
  return exists (
    select from pg_stats where schemaname = schema_name and tablename = relation_name
      and attname = coalesce(column_name, attname) and num_nonnulls(most_common_vals, histogram_bounds) > 0
  );
end
$$;

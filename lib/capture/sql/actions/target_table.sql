-- The table that a target names, its { table, tableId } as they are stored, and the columns that its policy hides. A
-- trigger cannot see its writer's search_path. So a bare name that several schemas have goes by the connection's default.
create function @schema@.target_table(given text, out root oid, out head jsonb, out hidden text[])
language plpgsql stable
as $$
declare
  candidates oid[] := array(
    select oid from pg_class where relname = given::name and relkind in ('r', 'p', 'v', 'm', 'f')
      and relpersistence <> 't' and relnamespace <> '@schema@'::regnamespace and oid >= 16384
  );
  name text;
  id int;
  policy jsonb;
begin
  root := case when cardinality(candidates) = 1 and octet_length(given) < 64 then candidates[1] end;
  if root is null then
    root := @schema@.resolve_by_default_path(given);
  end if;
  root := coalesce(pg_partition_root(root), root);
  name := coalesce(@schema@.table_name(root), given);
  select t.id, t.policy into id, policy from @schema@.tables t
  where t.names[1] = name and t.policy is not null and (t.relid = root or @schema@.has_row_trigger(root, t.id))
  order by t.id desc limit 1;
  head := jsonb_strip_nulls(jsonb_build_object('table', name, 'tableId', id));
  hidden := '{}';
  if policy -> 'exclude' <> '[]' or policy -> 'mask' <> '[]' or policy ? 'digest' then
    hidden := @schema@.secrets_of(policy) || @schema@.text_array(policy -> 'digest');
  end if;
end
$$;

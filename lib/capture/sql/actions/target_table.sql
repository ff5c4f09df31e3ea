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
  entry @schema@.tables;
begin
  root := case when cardinality(candidates) = 1 and octet_length(given) < 64 then candidates[1] end;
  if root is null then
    root := @schema@.resolve_by_default_path(given);
  end if;
  root := coalesce(pg_partition_root(root), root);
  name := coalesce(@schema@.table_name(root), given);
  select t.* into entry from @schema@.tables t
  where t.names[1] = name and t.policy is not null and (t.relid = root or @schema@.has_row_trigger(root, t.id))
  order by t.id desc limit 1;
  -- It may have been renamed since the last install.
  if not found and (select relhastriggers from pg_class where oid = root) then
    entry := @schema@.registry_entry_of(root);
  end if;
  head := jsonb_strip_nulls(jsonb_build_object('table', name, 'tableId', entry.id));
  hidden := '{}';
  if entry.policy -> 'exclude' <> '[]' or entry.policy -> 'mask' <> '[]' or entry.policy ? 'digest' then
    hidden := @schema@.secrets_of(entry.policy) || @schema@.text_array(entry.policy -> 'digest');
    -- So may a column.
    if exists (
      select from unnest(hidden) secret
      where @schema@.column_name(root, abs((entry.columns ->> secret)::int)) is distinct from secret
    ) then
      hidden := hidden || array(select renamed.name from @schema@.renamed_secrets(entry, root) renamed);
    end if;
  end if;
  -- These are masked until an explicit install.
  if entry.columns @? '$.* ? (@ < 0)' then
    hidden := hidden || array(select key from jsonb_each_text(entry.columns) where value::int < 0);
  end if;
end
$$;

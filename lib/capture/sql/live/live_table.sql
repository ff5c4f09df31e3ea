-- What it takes to read and write a table, whose shape this keeps until the transaction ends. Null if it is not
-- captured. "doc" and "key" are SQL for the stored form of a row that is called "inserted".
create function @schema@.live_table(table_id int)
returns json
language plpgsql
set search_path = pg_catalog, pg_temp
set timezone = 'UTC'
set datestyle = 'ISO, YMD'
set intervalstyle = 'postgres'
set extra_float_digits = 1
set bytea_output = 'hex'
set quote_all_identifiers = off
as $$
declare
  t @schema@.tables := (select r from @schema@.tables r where r.id = table_id and r.policy is not null);
  root oid := @schema@.home(to_jsonb(t));
  spec jsonb;
  storable text[];
  key_names text[];
begin
  if t.id is null or root is null then
    return null;
  end if;
  execute format('lock table %s in access share mode', root::regclass);
  spec := @schema@.with_key_in_clear(@schema@.spec_of(t), root);
  storable := case when spec ?| '{secrets,withholds}' then @schema@.storable_columns(spec, root) end;
  key_names := @schema@.key_columns(spec, root);
  key_names := case when (key_names <@ storable) is not false then key_names end;
  return (
    select json_build_object(
      'id', t.id, 'name', @schema@.table_name(root), 'sql', root::regclass::text,
      'healthy', @schema@.is_healthy(t.id, root), 'policy', t.policy,
      'keyColumns', coalesce(key_names, '{}'), 'doc', r.whole, 'key', r.key,
      'comparisons', @schema@.key_comparisons(root, key_names),
      'fates', @schema@.present_column_names(t, root), 'isVeiled', row_security_active(root),
      'hasTriggers', exists (
        select from @schema@.family(root) member join pg_trigger on tgrelid = member
        where not tgisinternal and not starts_with(tgname, '_threadline_')
      ),
      'inherited', exists (
        select from pg_inherits join pg_class c on c.oid = inhrelid where inhparent = root and not c.relispartition
      ),
      'childColumns', array(
        select distinct attname from @schema@.family(root) member join pg_attribute on attrelid = member
        where member <> root and attnum > 0 and attinhcount = 0 and not attisdropped
      ),
      'columns', (
        select json_agg(json_build_object(
          'name', attname, 'type', format_type(c.type, -1), 'generated', attgenerated <> '', 'rule', c.rule
        ) order by attnum)
        from pg_attribute left join @schema@.column_sql(spec -> 'policy', storable, root, 'a', 'b') c
          on c.name = attname::text
        where attrelid = root and attnum > 0 and not attisdropped
      )
    ) from @schema@.row_sql(jsonb_set(spec, '{keys}', jsonb_build_array(coalesce(key_names, '{}'))), storable, root,
      'inserted', 'inserted') r
  );
end
$$;

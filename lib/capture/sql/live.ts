import { FIXED_FORMATS, type Names } from '../../store/names.js'

/** Reading a captured table as it is now, in the form in which its triggers would store it. All with the caller's rights. */
export const live = ({ s }: Names): string => `
-- What each column of the last install is called now, or null. After a restore or a swap only names are left to go by.
create function ${s}.column_fates(t ${s}.tables, root oid) returns jsonb language sql stable as $fn$
  select jsonb_object_agg(was, c.name) from jsonb_each_text(t.columns) installed(was, number) left join ${s}.columns_of(root) c
    on case when t.relid = root and t.stamp = ${s}.stamp() then c.number = installed.number::int else c.name = was end
$fn$;

-- What it takes to read and write a table, whose shape this keeps until the transaction ends. Null if it is not captured.
-- "doc" and "key" are SQL for the stored form of a row that is called "inserted".
create function ${s}.live_table(table_id int) returns json language plpgsql ${FIXED_FORMATS} as $fn$
declare
  t ${s}.tables := (select r from ${s}.tables r where r.id = table_id and r.policy is not null);
  root oid := ${s}.home(to_jsonb(t));
  spec jsonb;
  storable text[];
  key_names text[];
begin
  if t.id is null or root is null then
    return null;
  end if;
  execute format('lock table %s in access share mode', root::regclass);
  spec := ${s}.spec_of(t);
  storable := case when spec ? 'secrets' then ${s}.storable_columns(spec, root) end;
  key_names := ${s}.key_columns(spec, root);
  key_names := case when (key_names <@ storable) is not false then key_names end;
  return (
    select json_build_object(
      'id', t.id, 'name', ${s}.table_name(root), 'sql', root::regclass::text, 'healthy', ${s}.is_healthy(t.id, root), 'policy', t.policy,
      'keyColumns', coalesce(key_names, '{}'), 'doc', r.whole, 'key', r.key,
      'fates', ${s}.column_fates(t, root), 'isVeiled', row_security_active(root),
      'hasTriggers', exists (
        select from ${s}.family(root) member join pg_trigger on tgrelid = member where not tgisinternal and not starts_with(tgname, '_threadline_')
      ),
      'inherited', exists (select from pg_inherits join pg_class c on c.oid = inhrelid where inhparent = root and not c.relispartition),
      'columns', (
        select json_agg(json_build_object(
          'name', attname, 'type', format_type(c.type, -1), 'generated', attgenerated <> '', 'rule', c.rule
        ) order by attnum)
        from pg_attribute left join ${s}.column_sql(t.policy, storable, root, 'a', 'b') c on c.name = attname::text
        where attrelid = root and attnum > 0 and not attisdropped
      )
    ) from ${s}.row_sql(jsonb_set(spec, '{keys}', jsonb_build_array(coalesce(key_names, '{}'))), storable, root, 'inserted', 'inserted') r
  );
end $fn$;

-- Runs a query for two texts under the settings that those expressions need. It has "argument" as $1.
create function ${s}.as_stored(query text, argument text) returns table (a text, b text) language plpgsql ${FIXED_FORMATS} as $fn$
begin
  return query execute query using argument;
end $fn$;

-- A table that is empty as capture starts is known whole from then on. Call it while the table is locked against writes.
create function ${s}.know_if_empty(table_id int, root oid) returns void language plpgsql set row_security = off as $fn$
declare
  empty boolean;
  moment timestamptz := clock_timestamp();
begin
  -- An older snapshot would miss rows, and a foreign table is not locked.
  if current_setting('transaction_isolation') <> 'read committed'
    or exists (select from ${s}.family(root) member join pg_class c on c.oid = member where c.relkind = 'f')
  then
    return;
  end if;
  execute format('select not exists (select from %s)', root::regclass) into empty;
  insert into ${s}.known_tables (table_id, since, at, relies_from, last_purge) select table_id, moment, moment, moment, 0 where empty;
exception when insufficient_privilege then
  return;
end $fn$;
`

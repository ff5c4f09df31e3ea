import { FIXED_FORMATS, type Names, quote } from '../../store/names.js'
import { enterIfDue, lastTransaction } from './enter.js'

/** Above this, a row with redaction is worth the slower way that never serialises a redacted value. */
const LARGE_ROW = 8000

/** The statement that stores a change. Its arguments are SQL. */
export const insertChange = (
  names: Names,
  id: string,
  op: string,
  key: string,
  before: string,
  after: string,
): string =>
  `insert into ${names.s}.changes values (
    nextval(${quote(`${names.s}.change_ids`)}), moment, ${lastTransaction(names)}, ${id}, ${op}, ${key}, ${before}, ${after});`

/** The statement that files the change just stored under the key that it left. */
export const insertFormerKey = ({ s }: Names, id: string, key: string): string =>
  `insert into ${s}.former_keys values (currval(${quote(`${s}.change_ids`)}), moment, ${id}, ${key});`

/** Statements for a trigger function, which record its event the general way. */
export const recordEvent = ({ s }: Names, spec: string): string => `if tg_op = 'TRUNCATE' then
    perform ${s}.record_truncate(${spec}, tg_relid, tg_argv[1] = 'part');
  else
    perform ${s}.record_row(${spec}, tg_op, tg_relid, tg_argv[1] = 'part', old, new);
  end if;
  return null;`

/** The general way to record a write, which assumes nothing of the table: it may be changed, restored or a copy. */
export function record(names: Names): string {
  const { s, tag } = names
  const formatFive = (name: string): string => `
create function ${s}.${name}() returns trigger language plpgsql security definer set search_path = pg_catalog, pg_temp as $fn$
declare
  spec jsonb;
begin
  select ${s}.spec_of(t) into strict spec from ${s}.tables t where id = tg_argv[0]::int;
  ${recordEvent(names, 'spec')}
end $fn$;`

  return `
-- A row as JSON, if that is sure to give the row back.
create function ${s}.plain_json(r anyelement) returns json language plpgsql stable strict as $fn$
declare
  doc json;
begin
  -- Nothing is written in this block, so it uses up no subtransaction id.
  doc := to_json(r);
  return case when record_image_eq(json_populate_record(r, doc), r) and doc -> '' is null then doc end;
exception when others then
  return null;
end $fn$;

create function ${s}.record_row(spec jsonb, op text, written oid, is_part boolean, old_r anyelement, new_r anyelement)
returns void language plpgsql ${FIXED_FORMATS} as $fn$
declare
  policy jsonb := spec -> 'policy';
  root oid;
  storable text[];
  old_row json;
  new_row json;
  old_values json;
  matters boolean;
  careful boolean;
  key_columns text[];
  old_key text;
  new_key text;
  moment timestamptz;
begin
  perform ${s}.require_trail();
  root := ${s}.owner_of(spec, written, is_part);
  if root is null then
    return;
  elsif policy ? 'requireActor' then
    perform ${s}.require_actor(${s}.table_name(root));
  end if;
  -- It compares stored bytes, so it needs no equality operator.
  if op = 'UPDATE' and record_image_eq(old_r, new_r) then
    return;
  end if;

  storable := case when spec ? 'secrets' then ${s}.storable_columns(spec, root) end;
  careful := policy ? 'digest' or storable is not null and (
    policy @? 'strict $.mask[*] ? (@.type() == "array")' or policy @? 'strict $.exclude[*] ? (@.type() == "array")'
    or greatest(pg_column_size(old_r), pg_column_size(new_r)) > ${LARGE_ROW}
  );
  if not careful and current_setting('server_version_num')::int >= 180000 then
    careful := exists (select from pg_attribute where attrelid = written and attgenerated = 'v');
  end if;
  if not careful then
    old_row := ${s}.plain_json(old_r);
    new_row := ${s}.plain_json(new_r);
    careful := op <> 'INSERT' and old_row is null or op <> 'DELETE' and new_row is null;
  end if;

  if careful then
    execute (
      select format('select case when $3 <> ''INSERT'' then %s end, case when $3 <> ''DELETE'' then %s end,
        case when $3 = ''UPDATE'' then %s end, $3 <> ''UPDATE'' or %s', was.whole, becomes.whole, was.changed, was.matters)
      from ${s}.row_sql(spec, storable, written, '($1)', '($2)') was, ${s}.row_sql(spec, storable, written, '($2)', '($1)') becomes
    ) into old_row, new_row, old_values, matters using old_r, new_r, op;
  else
    if op = 'UPDATE' then
      select json_object_agg(name, was), bool_or(not policy -> 'ignore' ? name) is true into old_values, matters
      from rows from (json_each(old_row), json_each(new_row)) c(name, was, same_name, becomes)
      where was::text <> becomes::text;
    end if;
    if storable is not null then
      old_row := ${s}.redact(old_row, storable, policy -> 'exclude');
      new_row := ${s}.redact(new_row, storable, policy -> 'exclude');
      old_values := ${s}.redact(old_values, storable, policy -> 'exclude');
    end if;
  end if;
  if not matters then
    return;
  end if;

  key_columns := ${s}.texts(spec -> 'keys' -> 0);
  for i in 1..cardinality(key_columns) loop
    if coalesce(new_row, old_row) -> key_columns[i] is null then
      key_columns := ${s}.key_columns(spec, root);
      exit;
    end if;
  end loop;
  if not key_columns <@ storable then
    key_columns := null;
  end if;
  new_key := case when new_row is not null then coalesce(${s}.key_of(new_row, key_columns), chr(1)) end;
  old_key := case when old_row is not null then coalesce(${s}.key_of(old_row, key_columns), chr(1)) end;

  ${enterIfDue(names)}
  ${insertChange(names, "(spec ->> 'id')::int", 'lower(left(op, 1))::"char"', 'coalesce(new_key, old_key)', 'coalesce(old_values, old_row)', 'new_row')}
  if old_key <> new_key then
    ${insertFormerKey(names, "(spec ->> 'id')::int", 'old_key')}
  end if;
end $fn$;

-- A truncate that empties only a part has that part's name after the no-key sign.
create function ${s}.record_truncate(spec jsonb, written oid, is_part boolean) returns void
language plpgsql ${FIXED_FORMATS} as $fn$
declare
  captured int := spec ->> 'id';
  emptied text := concat(captured, ' ', statement_timestamp(), ' ');
  root oid;
  whole boolean;
  moment timestamptz;
begin
  perform ${s}.require_trail();
  root := ${s}.owner_of(spec, written, is_part);
  if root is null then
    return;
  elsif spec -> 'policy' ? 'requireActor' then
    perform ${s}.require_actor(${s}.table_name(root));
  end if;
  -- Truncating a partitioned table fires for it first, then for each partition.
  if root <> written and starts_with(current_setting('threadline.emptied_${tag}', true), emptied) then
    if exists (
      select from ${s}.changes
      where table_id = captured and key = chr(1) and id = currval(${quote(`${s}.change_ids`)}) and op = 't'
    ) then
      return;
    end if;
  end if;
  whole := root = written and (
    exists (select from pg_partitioned_table where partrelid = root) or not exists (select from pg_inherits where inhparent = root)
  );
  moment := ${s}.enter();
  ${insertChange(names, 'captured', "'t'", "chr(1) || case when whole then '' else array_to_string((pg_identify_object_as_address('pg_class'::regclass, written, 0)).object_names, '.') end", 'null', 'null')}
  if whole then
    perform set_config('threadline.emptied_${tag}', emptied, true);
  end if;
end $fn$;

-- The triggers of format 5 call these two, until an upgrade gets to their table. Their first argument is its id.
${formatFive('capture').trim()}
${formatFive('capture_truncate')}
`
}

import { BY_INDEX, type Names, quote } from '../../store/names.js'

const FIRST_ARGUMENT = `split_part(encode(t.tgargs, 'escape'), chr(92), 1)`

/**
 * Reading PostgreSQL's catalog. None of it takes a lock. A query sees the catalog as of the transaction's snapshot, so
 * what a trigger must not get wrong comes from pg_identify_object_as_address, which sees it as it is now.
 */
export const catalog = ({ s }: Names): string => `
-- Changes with every dump and restore, as OIDs and column numbers do: a restore makes functions before tables.
create function ${s}.stamp() returns text language sql stable as $fn$
  select ${quote(`${s}.changes`)}::regclass::oid::text || ':' || ${quote(`${s}.guard`)}::regproc::oid::text
$fn$;

create function ${s}.columns_of(relid oid) returns table (name text, number int, type text) language sql stable as $fn$
  select attname::text collate "default", attnum::int, format_type(atttypid, atttypmod)
  from pg_attribute where attrelid = relid and attnum > 0 and not attisdropped
$fn$;

-- Null past the last column, and '' for a dropped one.
create function ${s}.column_name(relid oid, number int) returns text language plpgsql stable as $fn$
declare
  name text := (pg_identify_object_as_address('pg_class'::regclass, relid, number)).object_names[3];
begin
  return case when name = concat('........pg.dropped.', number, '........') then '' else name end;
end $fn$;

-- Every column's name, at its number.
create function ${s}.column_names(relid oid) returns text[] language plpgsql stable as $fn$
declare
  names text[] := '{}';
  name text;
begin
  loop
    name := ${s}.column_name(relid, cardinality(names) + 1);
    exit when name is null;
    names := names || name;
  end loop;
  return names;
end $fn$;

create function ${s}.primary_key(relid oid) returns text[] language plpgsql stable as $fn$
begin
  return (
    select array_agg(${s}.column_name(relid, k.number) order by k.position)
    from pg_constraint, unnest(conkey) with ordinality k(number, position) where conrelid = relid and contype = 'p'
  );
end $fn$;

create function ${s}.texts(list jsonb) returns text[] language plpgsql immutable as $fn$
declare
  items text[] := '{}';
begin
  for i in 0..coalesce(jsonb_array_length(list), 0) - 1 loop
    items := items || (list ->> i);
  end loop;
  return items;
end $fn$;

create function ${s}.quoted(name text) returns text language sql immutable as $fn$
  select '"' || replace(name, '"', '""') || '"'
$fn$;

-- 'schema.table', with a part quoted only if it holds a dot or a quote.
create function ${s}.table_name(relid oid) returns text language plpgsql stable as $fn$
declare
  parts text[] := (pg_identify_object_as_address('pg_class'::regclass, relid, 0)).object_names;
begin
  return case when translate(parts[1], '."', '') = parts[1] then parts[1] else ${s}.quoted(parts[1]) end
    || '.' || case when translate(parts[2], '."', '') = parts[2] then parts[2] else ${s}.quoted(parts[2]) end;
end $fn$;

-- The tables that a name may mean: all of it, or what follows any of its dots, is theirs.
create function ${s}.candidates(name text) returns name[] language plpgsql immutable as $fn$
declare
  names name[];
begin
  loop
    names := names || name::name || replace(substr(left(name, -1), 2), '""', '"')::name;
    exit when coalesce(strpos(name, '.'), 0) = 0;
    name := substr(name, strpos(name, '.') + 1);
  end loop;
  return names;
end $fn$;

-- The reverse of table_name.
create function ${s}.table_named(name text) returns oid language plpgsql stable ${BY_INDEX} as $fn$
declare
  names name[] := ${s}.candidates(name);
  schema name := replace(coalesce(substring(name from '^"((?:[^"]|"")*)"'), split_part(name, '.', 1)), '""', '"');
begin
  return (
    select c.oid from pg_class c where c.relname = any(names) and c.relkind in ('r', 'p')
      and c.relnamespace = (select oid from pg_namespace where nspname = schema) and ${s}.table_name(c.oid) = name
  );
end $fn$;

-- A name is taken as written first, then as SQL would read it. It uses the caller's search_path.
create function ${s}.resolve(name text) returns oid language plpgsql stable as $fn$
declare
  names name[] := ${s}.candidates(name);
  relid oid := case when strpos(name, '.') > 0 then ${s}.table_named(name) end;
begin
  if relid is null then
    select c.oid into relid from pg_class c
    where c.relname = any(names) and c.relkind not in ('i', 'I') and (
      name = c.relname::text and pg_table_is_visible(c.oid)
      or name = (select nspname from pg_namespace where oid = c.relnamespace) || '.' || c.relname
    ) limit 1;
  end if;
  return coalesce(relid, to_regclass(name));
exception when invalid_name or syntax_error or feature_not_supported or insufficient_privilege then
  return null;
end $fn$;

-- A table with all its partitions and inheritance children.
create function ${s}.family(root oid) returns setof oid language plpgsql stable rows 2 as $fn$
begin
  return next root;
  return query select ${s}.family(inhrelid) from pg_inherits where inhparent = root;
end $fn$;

-- A table with all that it is a partition or a child of.
create function ${s}.lineage(member oid) returns oid[] language plpgsql stable as $fn$
begin
  if pg_partition_root(member) is not null then
    return array(select relid::oid from pg_partition_ancestors(member));
  end if;
  return member || array(select unnest(${s}.lineage(inhparent)) from pg_inherits where inhrelid = member);
end $fn$;

-- This trail's triggers. 'row' fires for updates and deletes, and for inserts too unless the table has the pair
-- 'insert', for each row, and 'inserts', for each statement.
create function ${s}.triggers()
returns table (table_id int, relid oid, name text, kind text, mode text, args bytea, cloned boolean, is_root boolean)
language sql stable as $fn$
  select case when ${FIRST_ARGUMENT} ~ '^[0-9]{1,9}$' then ${FIRST_ARGUMENT}::int end,
    t.tgrelid, t.tgname::text collate "default",
    case when t.tgtype & 32 > 0 then 'truncate' when t.tgtype & 16 > 0 then 'row'
      when t.tgtype & 1 > 0 then 'insert' else 'inserts' end,
    case t.tgenabled when 'A' then 'always' when 'O' then 'origin' else 'off' end, t.tgargs, t.tgparentid <> 0,
    not exists (
      select from pg_inherits i join pg_trigger p on p.tgrelid = i.inhparent and p.tgname = t.tgname
      where i.inhrelid = t.tgrelid offset 0
    )
  from pg_trigger t
  where not t.tgisinternal and (
    select p.pronamespace = ${quote(s)}::regnamespace and p.proname ~ '^capture(?:_truncate|_[0-9]+)?$'
    from pg_proc p where p.oid = t.tgfoid
  )
$fn$;
`

import { type Names, quote, readableJson } from '../../store/names.js'

/** The indexes of the policy "search". They hold hashes, and need no upkeep: an erasure or a purge changes them with the rows. */
export const search = ({ s }: Names): string => `
-- Indexes hold its results, so it must never give others. Under "C", only ASCII letters are lowered.
create function ${s}.search_key(doc json, name text) returns int
language plpgsql immutable strict parallel safe set search_path = pg_catalog, pg_temp as $fn$
begin
  return hashtext(lower((${readableJson('doc')} ->> name) collate "C"));
end $fn$;

-- A column has two: one of the row's value, and one of the value that an update replaced.
create function ${s}.search_indexes(table_id int, policy jsonb) returns table (name text, column_name text, definition text, valid boolean)
language sql stable as $fn$
  select name, column_name, format('%I on %s.changes (%s, at nulls first) where table_id = %s%s', name, ${quote(s)}, key, table_id,
      case side when 'old' then format(' and after is not null and %s is not null', key) end),
    (select indisvalid from pg_index where indexrelid = to_regclass(${quote(`${s}.`)} || name))
  from jsonb_array_elements_text(policy -> 'search') column_name,
    (values ('new', 'coalesce(after, before)'), ('old', 'before')) sides(side, doc),
    concat_ws('_', 'search', table_id, left(encode(sha256(convert_to(column_name, 'UTF8')), 'hex'), 16), side) name,
    format('%s.search_key(%s, %L)', ${quote(s)}, doc, column_name) key
$fn$;

-- The statements that bring them in line with the policies. A build that was killed leaves an index that is not valid.
create function ${s}.search_work(how text) returns setof text language sql stable as $fn$
  with wanted as (select i.* from ${s}.tables t, ${s}.search_indexes(t.id, t.policy) i where t.policy ? 'search')
  select format('drop index %s if exists %s.%I', how, ${quote(s)}, relname) from pg_index join pg_class c on c.oid = indexrelid
  where indrelid = ${quote(`${s}.changes`)}::regclass and relname ~ '^search_[0-9]+_[0-9a-f]{16}_(new|old)$'
    and relname::text not in (select name from wanted where valid)
  union all select format('create index %s if not exists %s', how, definition) from wanted where valid is not true
$fn$;

-- For an install inside one transaction, where a build would hold every writer up. On an empty trail it takes no time.
create function ${s}.index_if_empty() returns void language plpgsql as $fn$
declare
  work text;
begin
  for work in select * from ${s}.search_work('') where not exists (select from ${s}.changes) loop
    execute work;
  end loop;
end $fn$;
`

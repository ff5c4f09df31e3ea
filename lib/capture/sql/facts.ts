import type { Names } from '../../store/names.js'
import { timeText } from '../../store/time.js'
import { lastTransaction } from './enter.js'

const time = (column: string): string => `coalesce(${timeText(column)}, ${column}::text)`

/** Gives `kind`, `id`, `table_id` and `body`. */
export const presentFacts = (
  s: string,
): string => `  select 'table', id, id, jsonb_build_object('names', names, 'keys', keys, 'keyTypes', key_types, 'policy', policy) from ${s}.tables
  union all
  select 'gap', id, table_id, jsonb_build_object('table', table_id, 'since', ${time('since')}, 'until', ${time('until')}) from ${s}.gaps
  union all
  select 'purge', id, 0, jsonb_build_object('before', ${time('before')}) from ${s}.purges
  union all
  select 'known', id, table_id, jsonb_build_object('table', table_id, 'since', ${time('since')}, 'at', ${time('at')},
    'reliesFrom', ${time('relies_from')}, 'lastPurge', last_purge) from ${s}.known_tables`

/** Reads depend on the rows of "tables", "gaps", "purges" and "known_tables", so each change to one is filed under the action that made it. */
export const facts = (names: Names): string => {
  const { s } = names
  return `
-- Those rows, in a form that a dump and restore keeps. What ties an entry to the live catalog is left out.
create function ${s}.present_facts() returns table (kind text, id int, table_id int, body jsonb) language sql stable as $fn$
${presentFacts(s)}
$fn$;

-- The facts of one table, to give to "file_facts" after changing them. Purges are those of table 0, and null
-- stands for all. It gives null until the first seal.
create function ${s}.facts_of(subject int) returns jsonb language plpgsql stable as $fn$
begin
  if not exists (select from ${s}.ledger_queue) then
    return null;
  end if;
  return (
    select coalesce(jsonb_object_agg(f.kind || f.id, f.body), '{}') from ${s}.present_facts() f
    where f.table_id = subject or subject is null
  );
end $fn$;

-- Files what has changed since "earlier" under the action that was just logged.
create function ${s}.file_facts(subject int, earlier jsonb) returns void language plpgsql as $fn$
begin
  if earlier is null then
    return;
  end if;
  insert into ${s}.facts select ${lastTransaction(names)}, f.kind, f.id, earlier ->> (f.kind || f.id), f.body::text
  from ${s}.present_facts() f where (f.table_id = subject or subject is null) and f.body is distinct from earlier -> (f.kind || f.id);
end $fn$;

-- The last transaction id that was given out. A record with a higher one was not written by a trigger.
create function ${s}.last_transaction_id() returns bigint
language sql security definer set search_path = pg_catalog, pg_temp as $fn$
  select case when is_called then last_value else last_value - 1 end from ${s}.transaction_ids
$fn$;
`
}

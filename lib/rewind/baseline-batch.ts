import { ERASED, identifier, quote, openRecordId, readableJson } from '../store/names.js'
import type { Store } from '../store/store.js'
import { timeText } from '../store/time.js'
import { columnsIn, keyOrder, rangesAfter } from './comparison.js'
import { columnOf, type LiveTable } from './live.js'
import { trustedSince } from './vanished.js'

export interface Batch {
  read: number
  rows: number
  bytes: number
  /** The time of the oldest record that stands for one of its rows. */
  oldest: string | null
  /** The texts of its last key, as JSON. */
  last: string | null
}

/** The rows after the key in $1. A key with no unique index may be shared, and a batch must not end among those rows. */
function nextRows(table: LiveTable, first: boolean, size: number): string {
  const { sql, keyColumns, comparisons } = table
  const row = columnsIn('inserted')
  const last = (name: string): string => `($1::json ->> ${keyColumns.indexOf(name)})::${columnOf(table, name).type}`
  const page = (from: string, where = 'true'): string =>
    `select * from ${from} inserted where ${where} order by ${keyOrder(comparisons, row)} fetch first ${size} rows with ties`
  if (first) return page(sql)
  const ranges = rangesAfter(comparisons, row, last).map((range) => `(${page(sql, range)})`)
  return page(`(${ranges.join(' union all ')})`)
}

/**
 * Records the next rows, but for those whose latest record can be trusted and holds what they hold. An erased one counts as
 * that, or a baseline would bring its values back. `follows` is the last change that it saw: any other is newer.
 */
export function batchSql(store: Store, table: LiveTable, first: boolean, size: number): string {
  const { s } = store.names
  const { id, keyColumns } = table
  const key = keyColumns.map((name) => `inserted.${identifier(name)}`)
  const newest = (columns: string, from: string, order: string): string =>
    `left join lateral (select ${columns} from ${s}.${from} r where r.table_id = ${id} and r.key = live.key order by ${order} desc limit 1)`
  return `with live as materialized (
    select (${table.key}) collate "C" as key, ${table.doc} as doc, json_build_array(${key.map((part) => `${part}::text`).join()}) as place,
      row_number() over () as n
    from (${nextRows(table, first, size)}) inserted
  ), whole as materialized (${trustedSince(s, id)}
  ), compared as materialized (
    select live.key, doc, seen.follows, case when latest.at >= since and (
      stored::text = doc::text or ${readableJson('stored')}::jsonb = ${s}.readable_json(${s}.with_drift_note(doc, ${s}.drift_note(stored)::text))::jsonb
      or strpos(stored::text, '${ERASED}') > 0 and exists (select from ${s}.erasures e where e.transaction_id = tx and e.change_id = record)
    ) then latest.at end as known
    from live cross join whole ${newest('id, at, transaction_id, after', 'changes', 'id')} c on true
      ${newest('change_id', 'former_keys', 'change_id')} f on true ${newest('*', 'baselines', 'id')} b on true,
      lateral (select greatest(c.id, f.change_id, last) as follows) seen,
      lateral (
        select b.id as record, b.at, b.transaction_id as tx, b.after as stored where b.follows >= seen.follows
        union all select c.id, c.at, c.transaction_id, case when c.id = seen.follows then c.after end where (b.follows >= seen.follows) is not true
      ) latest
  ), recorded as (
    insert into ${s}.baselines
    select nextval(${quote(`${s}.baseline_ids`)}), t.at, t.id, ${id}, 'b', key, null, doc, follows
    from compared, (select id, at from ${s}.transactions where id = (select ${openRecordId(store.names)})) t where known is null
    returning at
  )
  select json_build_object(
    'read', count(*), 'rows', (select count(*) from recorded), 'bytes', sum(octet_length(doc::text)),
    'oldest', ${timeText('least(min(known), (select min(at) from recorded))')}, 'last', (select place::text from live order by n desc limit 1)
  )::text, '' from compared`
}

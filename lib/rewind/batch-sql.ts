import { marksIfAny } from '../read/erased.js'
import { identifier, type Names, openRecordId, quote, readableJson } from '../store/names.js'
import { timeText } from '../store/time.js'
import { beliefOf } from './belief.js'
import { columnsIn, keyOrder, rangesAfter } from './comparison.js'
import { columnOf, type LiveTable } from './live.js'

/** The stored text that one batch aims for. It ends early once it has this much to send. */
export const BATCH_BYTES = 20_000_000

export interface BatchPlan {
  /** Whether it starts at the table's first row. Otherwise it starts after the key in $1. */
  isFirst: boolean
  size: number
  dryRun: boolean
  /** Whether no record is to be trusted, as after the gap that a real run would have added. */
  isAnew: boolean
  /** Whether to give each row's note in "withheld". */
  heedsErasures: boolean
  /** Whether no row may be recorded as it is unless the trail has it so. */
  checksNewRows: boolean
}

/** What the statement has done with the rows that it could decide on. */
export interface Batch {
  read: number
  rows: number
  /** The rows that the trail believed not to exist. */
  added: number
  bytes: number
  /** Whether other rows may follow. */
  hasMore: boolean
  /** The time of the oldest record that stands for one of its rows. */
  oldest: string | null
  /** The texts of its last key, as JSON. */
  last: string | null
}

/** A row on which it could not. */
export interface Undecided {
  key: string
  doc: string
  /** The last change that it saw: any other is newer. */
  follows: string
  /** The key's latest record. `stored` is null if there is none, or it ended the row. */
  at: string | null
  stored: string | null
  erased: string | null
  isTrusted: boolean
  isBelieved: boolean
  isComplete: boolean
  /** Whether triggers may have fired out of order, so that the latest change is not the one that stands. */
  isTangled: boolean
  /** Whether another live row has the key. */
  isShared: boolean
  withheld: number[] | null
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
 * Reads the next rows and their latest records in one view. It skips a row that a trusted record has as it is, and records
 * one that an older record has so, or that has none. It gives a `Batch`, and then each other row as `Undecided`.
 */
export function batchSql(names: Names, table: LiveTable, plan: BatchPlan): string {
  const { s } = names
  const { id, keyColumns } = table
  const key = keyColumns.map((name) => `inserted.${identifier(name)}`)
  const newest = (columns: string, from: string, order: string): string =>
    `left join lateral (select ${columns} from ${s}.${from} r where r.table_id = ${id} and r.key = live.key order by ${order} desc limit 1)`
  const withheld = plan.heedsErasures
    ? `(select columns from ${s}.withheld w where w.table_id = ${id} and scope = 'r' and w.key = live.key)`
    : 'null::int[]'
  const bytes = 'octet_length(doc::text) + case when is_decided then 0 else coalesce(octet_length(stored::text), 0) end'
  const isNew = 'is_decided and not (is_same and is_trusted)'
  const record = `insert into ${s}.baselines
    select nextval(${quote(`${s}.baseline_ids`)}), t.at, t.id, ${id}, 'b', key, null, doc, follows
    from decided, (select id, at from ${s}.transactions where id = (select ${openRecordId(names)})) t where ${isNew}
    returning at`
  return `with live as materialized (
    select (${table.key}) collate "C" as key, ${table.doc} as doc, json_build_array(${key.map((part) => `${part}::text`).join()}) as place,
      rank() over (order by ${keyOrder(table.comparisons, columnsIn('inserted'))}) as n
    from (${nextRows(table, plan.isFirst, plan.size)}) inserted
  ), belief as materialized (${beliefOf(s, id)}
  ), compared as materialized (
    select live.key, doc, n, greatest(changed, last) as follows, latest.*, is_complete, ${withheld} as withheld,
      (latest.at >= since and position >= last and ${!plan.isAnew}) is true as is_trusted,
      (latest.at >= doubted and position >= wiped) is true as is_believed,
      (stored::text = doc::text or ${readableJson('stored')}::jsonb
        = ${s}.readable_json(${s}.with_drift_note(doc, ${s}.drift_note(stored)::text))::jsonb) is true as is_same,
      not is_baseline and c.id is not null and f.change_id is not null as has_moved
    from live cross join belief ${newest('id, at, transaction_id, after', 'changes', 'id')} c on true
      ${newest('change_id, at', 'former_keys', 'change_id')} f on true ${newest('*', 'baselines', 'id')} b on true,
      lateral (select greatest(c.id, f.change_id, 0) as changed) seen, lateral (
        select true as is_baseline, b.id as record, b.follows as position, b.at, b.transaction_id as tx, b.after as stored
        where b.follows >= changed
        union all select false, c.id, changed, case when c.id = changed then c.at else f.at end, c.transaction_id,
          case when c.id = changed then c.after end
        where (b.follows >= changed) is not true
      ) latest
  ), judged as not materialized (
    select *, is_same or record is null and withheld is null and ${!plan.checksNewRows} as is_decided from compared
  ), cut as materialized (
    select min(n) as n from (
      select n, sum(${bytes}) over (order by n) as sent from judged where not is_decided
    ) sizes where sent > ${BATCH_BYTES}
  ), decided as not materialized (select * from judged where (n > (select n from cut)) is not true
  ), recorded as (${plan.dryRun ? `select null::timestamptz as at from decided where ${isNew}` : record})
  select json_build_object(
    'read', count(*), 'rows', (select count(*) from recorded),
    'added', count(*) filter (where is_decided and case when is_believed then not is_same else is_complete end),
    'bytes', sum(${bytes}), 'hasMore', count(*) >= ${plan.size} or (select n from cut) is not null,
    'oldest', ${timeText('least(min(at) filter (where is_trusted and stored is not null), (select min(at) from recorded))')},
    'last', (select place::text from live where n = (select max(n) from decided) limit 1)
  )::text, 'batch' from decided
  union all select json_build_object(
    'key', key, 'doc', doc::text, 'follows', follows::text, 'at', ${timeText('at')}, 'stored', stored::text,
    'erased', ${marksIfAny(s, 'tx', 'record', 'stored::text')}, 'withheld', withheld,
    'isTrusted', is_trusted, 'isBelieved', is_believed, 'isComplete', is_complete,
    'isTangled', has_moved or not is_baseline and (tx = (
      select transaction_id from ${s}.changes r where r.table_id = ${id} and r.key = d.key and r.id < record order by r.id desc limit 1
    )) is true,
    'isShared', key in (select key from live group by key having count(*) > 1)
  )::text, 'row' from decided d where not is_decided`
}

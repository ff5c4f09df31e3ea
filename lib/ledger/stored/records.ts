import { marksOf } from '../../read/erased.js'
import { type StoredChange, withDetails } from '../../read/records.js'
import type { Snapshot } from '../../read/snapshot.js'
import { CONTEXT_ID } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import {
  CONTEXT_COLUMNS,
  type ContextText,
  changeFields,
  contextFields,
  type Field,
  sidesOf,
} from '../format/fields.js'
import { hashChange, hashContext } from '../format/leaf.js'
import { type Kept, secretsOf } from '../format/opening.js'
import { batches, list } from './cursor.js'

/** The trail's records, as the text that is sealed. */
/** A change, or a row of a baseline. */
export interface ChangeRecord extends StoredChange {
  follows: string | null
  formerKey: string | null
}
export interface ContextRecord extends ContextText {
  /** CONTEXT_ID. */
  id: string
  transactionId: string
  at: string
  erased: string | null
}
export type StoredRecord = ChangeRecord | ContextRecord

const BATCH = 1000
/** A change with more text than this is fetched on its own, which bounds a batch. */
const LARGE = 16_000

/** The changes and the baselines' rows as one table, `r`. */
export const recordsOf = (s: string): string =>
  `(select ctid as place, *, null::bigint as follows from ${s}.changes union all select ctid, * from ${s}.baselines) r`

/** SQL for whether `column` lies between the lowest and the highest of some ids. The planner then leaves the other segments out. */
export function spansIds(column: string, ids: string[]): string {
  const sorted = BigInt64Array.from(ids, BigInt).sort()
  return `${column} between '${sorted[0] ?? 1}'::bigint and '${sorted.at(-1) ?? 0}'::bigint`
}

export const fieldsOf = (record: StoredRecord): Field[] =>
  'op' in record ? changeFields(record) : contextFields(record)

export function contentOf(record: StoredRecord, opening: Kept, fields = fieldsOf(record)): string {
  const secrets = secretsOf(opening, fields.length)
  return 'op' in record
    ? hashChange(record.tableId, record.op, sidesOf(record), fields, secrets)
    : hashContext(record.at, fields, secrets)
}

export async function loadContexts({ s, rows }: Snapshot, ids: string[]): Promise<Map<string, ContextRecord>> {
  const columns = Object.entries(CONTEXT_COLUMNS).map(([name, column]) => `${column} as "${name}"`)
  const found = await rows<ContextRecord>(
    (
      param,
    ) => `select '${CONTEXT_ID}' as id, t.id::text as "transactionId", coalesce(${timeText('at')}, '') as at, ${columns.join()},
      meta::text, targets::text, details::text, ${marksOf(s, 't.id', CONTEXT_ID)} as erased
    from ${s}.transactions t ${withDetails(s)} where t.id = any(${list(param, ids, 'bigint')}) and ${spansIds('t.id', ids)}`,
  )
  return new Map(found.map((context) => [context.transactionId, context]))
}

/** The changes that `query` gives, in its order. It selects from `recordsOf`. Without `erased`, they look untouched. */
export async function* readChanges(
  snapshot: Snapshot,
  query: (param: Param) => string,
  { erased = true, size = BATCH } = {},
): AsyncGenerator<ChangeRecord[], undefined> {
  const { s, rows } = snapshot
  const select = (param: Param): string => `
    select c.id::text, coalesce(${timeText('c.at')}, '') as at, c.transaction_id::text as "transactionId", c.table_id::text as "tableId",
      c.op::text, c.key, c.follows::text, case when c.op = 'u' then (
        select f.key from ${s}.former_keys f where f.change_id = c.id and (f.at = c.at and f.table_id = c.table_id) is true limit 1
      ) end as "formerKey", ${erased ? marksOf(s, 'c.transaction_id', 'c.id') : 'null'} as erased,
      case when small then old end as before, case when small then new end as after, case when not small then place::text end as place
    from (${query(param)}) c, lateral (select c.before::text as old, c.after::text as new offset 0) texts,
      lateral (select coalesce(octet_length(old), 0) + coalesce(octet_length(new), 0) <= ${LARGE} as small) size`
  for await (const batch of batches<ChangeRecord & { place: string | null }>(snapshot, select, size)) {
    let start = 0
    for (const [i, change] of batch.entries()) {
      if (change.place === null) continue
      if (i > start) yield batch.slice(start, i)
      start = i + 1
      const [sides] = await rows<Pick<ChangeRecord, 'before' | 'after'>>(
        (param) =>
          `select before::text, after::text from ${s}.${change.follows === null ? 'changes' : 'baselines'}
          where transaction_id = ${param(change.transactionId)}::bigint and ctid = ${param(change.place as string)}::text::tid`,
      )
      yield [{ ...change, ...sides }]
    }
    if (start < batch.length) yield start === 0 ? batch : batch.slice(start)
  }
}

/** A query for the changes of these transactions, in that order, and then by id. */
export const changesOf =
  (s: string, ids: string[]) =>
  (param: Param): string =>
    `select c.* from unnest(${list(param, ids, 'bigint')}) wanted,
      lateral (select * from ${recordsOf(s)} where transaction_id = wanted and ${spansIds('transaction_id', ids)} order by id offset 0) c`

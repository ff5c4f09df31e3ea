import { requireTables } from '../read/history.js'
import { erasedColumns, marksIfAny } from '../read/erased.js'
import { decodeChange, decodeKey, lostTransaction, type StoredChange } from '../read/records.js'
import { parseRow } from '../read/row-json.js'
import { decisiveStep, type Step, sameState, stepOf, WINDOW } from '../read/row-steps.js'
import { read, type Snapshot } from '../read/snapshot.js'
import type { Store } from '../store/store.js'
import { parseTime, timeText } from '../store/time.js'
import type { Row } from '../store/types.js'
import { type Knowledge, knowledgeOf } from './knowledge.js'

export type KeyedState = { key: Record<string, string> } & (
  | { state: 'present'; row: Row; erased?: string[] }
  | { state: 'unknown' }
)

const FIRST_BATCH = 200
const MOST_RECORDS = 5000
const BATCH_BYTES = 4_000_000

/** A record that bears on one key: a change, one that moved a row away from it, or a baseline, which has `follows`. */
interface Evidence extends StoredChange {
  under: string
  follows: string | null
}

/**
 * For each of the next keys, by id: its latest baseline by then, and the changes of the last transaction before that time and
 * the first after it, with one more before them. A key with a long history is never split.
 */
async function loadEvidence(
  { s, rows }: Snapshot,
  tableId: number,
  time: string,
  from: string | undefined,
  size: number,
): Promise<{ found: Evidence[]; last: string | undefined }> {
  const own = (param: (value: string) => string, alias = ''): string =>
    `${alias}table_id = ${tableId}${from === undefined ? '' : ` and ${alias}key > ${param(from)}`}`
  const [end] = await rows<{ key: string | null }>((param) => {
    const nth = (table: string): string =>
      `(select key from ${s}.${table} where ${own(param)} order by key offset ${size} limit 1)`
    return `select least(${['changes', 'baselines', 'former_keys'].map(nth).join()}) as key`
  })
  const last = end?.key ?? undefined
  const columns = 'id, at, transaction_id, op, key, before, after'
  const found = await rows<Evidence>((param) => {
    const at = `${param(time)}::timestamptz`
    const range = (alias = ''): string =>
      own(param, alias) + (last === undefined ? '' : ` and ${alias}key <= ${param(last)}`)
    return `select under, r.id::text, ${timeText('at')} as at, transaction_id::text as "transactionId", op::text, key, before::text, after::text,
      follows::text, ${marksIfAny(s, 'r.transaction_id', 'r.id', 'after::text')} as erased
    from (
      select under, ${columns}, null::bigint as follows from (
        select *, row_number() over near as distance, first_value(transaction_id) over near as nearest, lag(transaction_id) over near as nearer
        from (
          select key as under, ${columns} from ${s}.changes where ${range()} and op <> 't' and key <> chr(1)
          union all select f.key, c.* from ${s}.former_keys f, lateral (select ${columns} from ${s}.changes where at = f.at and id = f.change_id offset 0) c
          where ${range('f.')} and f.key <> chr(1)
        ) c window near as (partition by under, at > ${at} order by case when at > ${at} then id else -id end)
      ) c where distance <= ${WINDOW} and (transaction_id = nearest or at <= ${at} and distance > 2 and nearer = nearest)
      union all (select distinct on (key) key, ${columns}, follows from ${s}.baselines where ${range()} and at <= ${at} order by key, id desc)
    ) r order by under, r.id`
  })
  return { found, last }
}

function stateOf(
  evidence: Evidence[],
  at: string,
  { table, trustedFrom, emptied, lateFrom, doubtedUntil, nextEmptied }: Knowledge,
): KeyedState | undefined {
  const { under } = evidence[0] as Evidence
  const toStep = (record: Evidence): Step =>
    stepOf(decodeChange(record, table, lostTransaction(record)), record.key !== under)
  const base = evidence.find(({ follows }) => follows !== null && BigInt(follows) >= BigInt(emptied))
  const floor = BigInt(base?.follows ?? emptied)
  const changes = evidence.filter(({ id, follows }) => follows === null && BigInt(id) > floor)
  const earlier = changes
    .filter((change) => change.at <= at)
    .reverse()
    .map(toStep)
  const step = earlier[0] && decisiveStep(earlier as [Step], table.ignored)
  const proof = step?.change ?? base
  // A change that a trusted baseline did not see came after it, whatever its time.
  const isStale = proof !== undefined && proof.at < trustedFrom && !(base && base.at >= trustedFrom)
  const mayBeLate = isStale && step !== undefined && lateFrom !== null && proof.at >= lateFrom
  const row = !proof || (isStale && !mayBeLate) ? null : step ? step.to : parseRow(base?.after as string)

  // The next change starts from another state if a write went unrecorded.
  const later = changes.filter((change) => change.at > at && change.transactionId !== step?.change.transaction.id)
  const next = nextEmptied && later[0] && BigInt(later[0].id) > BigInt(nextEmptied) ? [] : later.map(toStep)
  const contradicted = next.length > 0 && !next.some(({ from }) => sameState(from, row, table.ignored))
  const sample = row ?? (contradicted ? next[0]?.from : null)
  const key = sample && decodeKey(under, table, sample)
  if (!key) return undefined
  if (!row || contradicted || mayBeLate || (doubtedUntil && (proof?.at ?? '') < doubtedUntil))
    return { key, state: 'unknown' }
  const erased = step ? step.change.erased : base?.erased ? erasedColumns(base.erased) : undefined
  return { key, state: 'present', row, ...(erased && { erased }) }
}

/** It holds no connection between batches, and asks before each whether the table is still known. */
export async function* rowsAsOf(
  store: Store,
  name: string,
  time: string | Date,
): AsyncGenerator<KeyedState, undefined> {
  const wanted = parseTime(time, 'at', 'end')
  const { tables, at } = await read(store, async (snapshot) => {
    const [now] = await snapshot.rows<{ at: string }>(() => `select ${timeText('clock_timestamp()')} as at`)
    return { tables: await requireTables(snapshot, name), at: [wanted, now?.at as string].sort()[0] as string }
  })
  const fetch = (from: string | undefined, size: number) => {
    const batch = read(store, async (snapshot) => {
      const knowledge = await knowledgeOf(snapshot, tables, at)
      return { knowledge, ...(await loadEvidence(snapshot, knowledge.table.id, at, from, size)) }
    })
    batch.catch(() => {}) // the reader may leave before it asks for this one
    return batch
  }

  for (let next: ReturnType<typeof fetch> | undefined = fetch(undefined, FIRST_BATCH); next; ) {
    const { knowledge, found, last }: Awaited<typeof next> = await next
    const bytes = found.reduce((sum, { before, after }) => sum + (before?.length ?? 0) + (after?.length ?? 0), 1)
    next =
      last === undefined
        ? undefined
        : fetch(last, Math.min(MOST_RECORDS, Math.ceil((BATCH_BYTES * (found.length + 1)) / bytes)))
    for (let start = 0, end = 0; start < found.length; start = end) {
      while (found[end]?.under === found[start]?.under) end++
      const state = stateOf(found.slice(start, end), at, knowledge)
      if (state) yield state
    }
  }
}

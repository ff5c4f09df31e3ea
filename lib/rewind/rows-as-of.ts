import { requireTables } from '../read/history.js'
import { marksIfAny } from '../read/erased.js'
import { type Titler, titlersOf } from '../read/names/own-titles.js'
import { decodeChange, decodeKey, lostTransaction, type StoredChange } from '../read/records.js'
import { decisiveStep, type Step, sameState, stepOf, WINDOW } from '../read/row-steps.js'
import { hidesRows, isVisible, tenantWhere } from '../read/scope.js'
import { read, type Snapshot } from '../read/snapshot.js'
import type { CapturedTable } from '../read/tables.js'
import type { Param, Store } from '../store/store.js'
import { parseTime, timeText } from '../store/time.js'
import type { Row } from '../store/types.js'
import { type Knowledge, knowledgeOf } from './knowledge.js'

export type KeyedState = { key: Record<string, string> } & (
  | { state: 'present'; row: Row; title?: string; erased?: string[] }
  | { state: 'unknown' }
)

const FIRST_BATCH = 200
const MOST_RECORDS = 5000
const BATCH_BYTES = 4_000_000

/** A record that bears on one key: a change, one that moved a row away from it, or a baseline, which has `follows`. */
interface Evidence extends StoredChange {
  under: string
  follows: string | null
  /** Its operation as the caller sees it, or null if it is outside their scope. */
  seen: StoredChange['op'] | null
}

/** `under` is the row's key as it is stored, and `record` the one that gave its values or its key. */
export interface FoundRow {
  item: KeyedState
  under: string
  record: StoredChange
}

/** Some keys that follow one another. `last` is undefined if no key comes after them. */
interface Stretch {
  holds: (param: Param, alias: string) => string
  last: string | undefined
}

const keysAfter = (tableId: number, from: string | undefined, param: Param, alias = ''): string =>
  `${alias}table_id = ${tableId}${from === undefined ? '' : ` and ${alias}key > ${param(from)}`}`

/** The next keys, which have about `size` records. A key with a long history is never split. */
async function nextKeys(
  { s, rows }: Snapshot,
  tableId: number,
  from: string | undefined,
  size: number,
): Promise<Stretch> {
  const [end] = await rows<{ key: string | null }>((param) => {
    const nth = (table: string): string =>
      `(select key from ${s}.${table} where ${keysAfter(tableId, from, param)} order by key offset ${size} limit 1)`
    return `select least(${['changes', 'baselines', 'former_keys'].map(nth).join()}) as key`
  })
  const last = end?.key ?? undefined
  const holds: Stretch['holds'] = (param, alias) =>
    keysAfter(tableId, from, param, alias) + (last === undefined ? '' : ` and ${alias}key <= ${param(last)}`)
  return { holds, last }
}

/** The same, of the keys that have a record which the caller may see. */
async function nextOwnKeys(
  snapshot: Snapshot,
  tableId: number,
  from: string | undefined,
  size: number,
): Promise<Stretch> {
  const { s, rows } = snapshot
  const found = await rows<{ key: string }>((param) => {
    const first = (key: string, source: string): string => `(select ${key} from ${source}
      where ${keysAfter(tableId, from, param, key.slice(0, 2))} and (${isVisible(snapshot, param)}) is true order by ${key} limit ${size})`
    const moved = `${s}.former_keys f, lateral (select * from ${s}.changes where at = f.at and id = f.change_id offset 0) c`
    const all = [first('c.key', `${s}.changes c`), first('c.key', `${s}.baselines c`), first('f.key', moved)]
    return `select key from (${all.join(' union all ')}) k order by key limit ${size}`
  })
  const keys = JSON.stringify([...new Set(found.map(({ key }) => key))])
  return {
    holds: (param, alias) =>
      `${alias}table_id = ${tableId} and ${alias}key = any(array(select json_array_elements_text(${param(keys)}::text::json)))`,
    last: found[size - 1]?.key,
  }
}

/**
 * For each of some keys, by id: its latest baseline by then, and the changes of the last transaction before that time and
 * the first after it, with one more before them.
 */
function loadEvidence(snapshot: Snapshot, tableId: number, time: string, { holds }: Stretch): Promise<Evidence[]> {
  const { s, rows } = snapshot
  const columns = 'id, at, transaction_id, op, key, before, after'
  return rows<Evidence>((param) => {
    const at = `${param(time)}::timestamptz`
    const range = (alias = ''): string => holds(param, alias)
    const seen = hidesRows(snapshot)
      ? `(select ${tenantWhere(snapshot, param).op()} from (select r.*, ${tableId} as table_id) c)`
      : 'op'
    return `select under, r.id::text, ${timeText('at')} as at, transaction_id::text as "transactionId", op::text, key, before::text, after::text,
      follows::text, ${seen}::text as seen, ${marksIfAny(s, 'r.transaction_id', 'r.id', 'after::text')} as erased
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
}

function rowOf(
  evidence: Evidence[],
  at: string,
  { table, trustedFrom, emptied, lateFrom, doubtedUntil, nextEmptied }: Knowledge,
  titleOf: Titler | undefined,
): FoundRow | undefined {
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
  const proof = step?.change ?? (base && toStep(base).change)
  // A change that a trusted baseline did not see came after it, whatever its time.
  const isStale = proof !== undefined && proof.at < trustedFrom && !(base && base.at >= trustedFrom)
  const mayBeLate = isStale && step !== undefined && lateFrom !== null && proof.at >= lateFrom
  const row = !proof || (isStale && !mayBeLate) ? null : step ? step.to : proof.after

  // The next change starts from another state if a write went unrecorded.
  const later = changes.filter((change) => change.at > at && change.transactionId !== step?.change.transaction.id)
  const next = nextEmptied && later[0] && BigInt(later[0].id) > BigInt(nextEmptied) ? [] : later.map(toStep)
  const contradicted = next.length > 0 && !next.some(({ from }) => sameState(from, row, table.ignored))
  const source = step ? changes.find(({ id }) => id === step.change.id) : base
  // A row that moves between tenants is a delete to the one that it leaves, and an insert to the other.
  const isOwn = row && source?.seen && source.seen !== 'd'
  const wasOwn = contradicted && later[0]?.seen && later[0].seen !== 'i'
  const [sample, record] = isOwn ? [row, source] : wasOwn ? [next[0]?.from, later[0]] : []
  const key = sample && decodeKey(under, table, sample)
  if (!key || !record) return undefined
  if (!row || contradicted || mayBeLate || (doubtedUntil && (proof?.at ?? '') < doubtedUntil))
    return { item: { key, state: 'unknown' }, under, record }
  const [title, erased] = [titleOf?.(row, record.at, record.after), proof?.erased]
  return { item: { key, state: 'present', row, ...(title && { title }), ...(erased && { erased }) }, under, record }
}

/** A table at a time that has come. `tables` are those that have had its name. */
export interface Moment {
  tables: CapturedTable[]
  at: string
}

export async function momentOf(snapshot: Snapshot, name: string, wanted: string): Promise<Moment> {
  const [now] = await snapshot.rows<{ at: string }>(() => `select ${timeText('clock_timestamp()')} as at`)
  return { tables: await requireTables(snapshot, name), at: [wanted, now?.at as string].sort()[0] as string }
}

export interface RowBatch {
  table: CapturedTable
  rows: FoundRow[]
  /** Where the next batch starts, and a size that suits rows like these. Undefined at the end. */
  next?: { from: string; size: number }
}

/** The rows after the stored key `from`. Under a scope that hides rows, the caller must have checked that it is a tenant's. */
export async function loadRows(
  snapshot: Snapshot,
  { tables, at }: Moment,
  { from, size = FIRST_BATCH }: { from?: string; size?: number } = {},
): Promise<RowBatch> {
  const knowledge = await knowledgeOf(snapshot, tables, at)
  const { table } = knowledge
  const stretch = await (hidesRows(snapshot) ? nextOwnKeys : nextKeys)(snapshot, table.id, from, size)
  const found = await loadEvidence(snapshot, table.id, at, stretch)
  const titleOf = (await titlersOf(snapshot, [table])).get(table.id)
  const rows: FoundRow[] = []
  for (let start = 0, end = 0; start < found.length; start = end) {
    while (found[end]?.under === found[start]?.under) end++
    const row = rowOf(found.slice(start, end), at, knowledge, titleOf)
    if (row) rows.push(row)
  }
  if (stretch.last === undefined) return { table, rows }
  const bytes = found.reduce((sum, { before, after }) => sum + (before?.length ?? 0) + (after?.length ?? 0), 1)
  const fitting = Math.min(MOST_RECORDS, Math.ceil((BATCH_BYTES * (found.length + 1)) / bytes))
  return { table, rows, next: { from: stretch.last, size: fitting } }
}

/** Each batch that `load` gives, fetched while the reader works on the one before. */
export async function* everyBatch<Batch extends Pick<RowBatch, 'next'>>(
  load: (next?: RowBatch['next']) => Promise<Batch>,
): AsyncGenerator<Batch, undefined> {
  for (let loading: Promise<Batch> | undefined = load(); loading; ) {
    const batch: Batch = await loading
    loading = batch.next && load(batch.next)
    loading?.catch(() => {}) // the reader may leave before it asks for this one
    yield batch
  }
}

/** It holds no connection between batches, and asks before each whether the table is still known. */
export async function* rowsAsOf(
  store: Store,
  name: string,
  time: string | Date,
): AsyncGenerator<KeyedState, undefined> {
  const wanted = parseTime(time, 'at', 'end')
  const moment = await read(store, (snapshot) => momentOf(snapshot, name, wanted))
  for await (const { rows } of everyBatch((next) => read(store, (snapshot) => loadRows(snapshot, moment, next))))
    for (const { item } of rows) yield item
}

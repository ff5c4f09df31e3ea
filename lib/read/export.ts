import { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { stringify } from 'csv-stringify/sync'
import { ExportIncomplete } from '../errors.js'
import type { Database } from '../store/db.js'
import type { Change, Transaction } from '../store/types.js'
import type { Conditions } from './conditions.js'
import type { ParsedFilter } from './filter.js'
import type { Position } from './paging.js'
import { changeColumns, transactionColumns } from './parquet/columns.js'
import { parquet } from './parquet/write.js'
import { asWritten, type WrittenChange } from './parquet/written-changes.js'
import { loadPurgeEdges, type PurgeEdges, wasPurgedBetween } from './purge-edges.js'
import type { StoredChange } from './records.js'
import type { Snapshot } from './snapshot.js'
import { timeline } from './timeline.js'
import { transactionSource } from './transactions.js'

/** The formats of text, which every download has. */
export const FORMATS = ['csv', 'ndjson', 'json'] as const
export type Format = (typeof FORMATS)[number]

/** The formats of an export by a filter. */
export const EXPORT_FORMATS = [...FORMATS, 'parquet'] as const
export type ExportFormat = (typeof EXPORT_FORMATS)[number]

export const EXPORTED = ['changes', 'transactions'] as const
export type Exported = (typeof EXPORTED)[number]

/** The reason of an export's record. An erasure looks for values in its `filter` and `within`. */
export const exportReason = (what: {
  format: ExportFormat | 'page'
  /** `rows` are those of a table `at` a time. */
  of: Exported | 'rows'
  filter: ParsedFilter
  within?: ParsedFilter
  at?: string
  related?: boolean
}): string => JSON.stringify(what, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value))

/** An action's targets and details can take tens of kilobytes. */
export const TRANSACTIONS = 500
export const BATCH = { limit: 2000, maxBytes: 4_000_000 }
/** Records written in one turn of the event loop. Between turns, requests and the next batch's queries go on. */
const CHUNK = 50

const json = (value: unknown): string => (value == null ? '' : JSON.stringify(value))

type Columns<Item> = Record<string, (item: Item) => string | null | undefined>

const CONTEXT_COLUMNS: Columns<Transaction> = {
  actor_type: (t) => t.actor?.type,
  actor_id: ({ actor }) => (actor && 'id' in actor ? actor.id : null),
  request_id: (t) => t.requestId,
  correlation_id: (t) => t.correlationId,
  remote_ip: (t) => t.remoteIp,
  meta: (t) => json(t.meta),
  action: (t) => t.action?.name,
  action_status: (t) => t.action?.status,
  action_reason: (t) => t.action?.reason,
  db_user: (t) => t.dbUser,
}

const TRANSACTION_COLUMNS: Columns<Transaction> = {
  id: (t) => t.id,
  at: (t) => t.at,
  ...CONTEXT_COLUMNS,
  action_targets: (t) => json(t.action?.targets),
  action_details: (t) => json(t.action?.details),
}

const CHANGE_COLUMNS: Columns<Change> = {
  id: (c) => c.id,
  at: (c) => c.at,
  table: (c) => c.table,
  op: (c) => c.op,
  key: (c) => json(c.key),
  changed: (c) => json(c.changed),
  before: (c) => json(c.before),
  after: (c) => json(c.after),
  partition: (c) => c.partition,
  transaction_id: (c) => c.transaction.id,
  transaction_at: (c) => c.transaction.at,
  ...Object.fromEntries(
    Object.entries(CONTEXT_COLUMNS).map(([name, cell]) => [name, (c: Change) => cell(c.transaction)]),
  ),
}

// csv-stringify looks only at a cell's first character, and a spreadsheet may trim the cell before it looks.
const padded = (text: string): string => (/^\s+[=+\-@]/.test(text) ? `'${text}` : text)

// Every text is quoted, because spreadsheets also split at semicolons and tabs.
export const csv = (records: unknown[][]): string =>
  stringify(records, { quoted: true, escape_formulas: true, cast: { string: padded }, record_delimiter: 'windows' })

interface Writer<Item> {
  head: string
  body: (items: Item[]) => string
  between: string
  tail: string
}

function writerOf<Item>(format: Format, columns: Columns<Item>): Writer<Item> {
  if (format === 'json')
    return { head: '[\n', body: (items) => items.map(json).join(',\n'), between: ',\n', tail: '\n]\n' }
  const lines = { head: '', between: '', tail: '' }
  if (format === 'ndjson') return { ...lines, body: (items) => items.map((item) => `${json(item)}\n`).join('') }
  const cells = Object.values(columns)
  // The byte-order mark makes Excel read UTF-8.
  const head = `\ufeff${Object.keys(columns).join()}\r\n`
  return { ...lines, head, body: (items) => csv(items.map((item) => cells.map((cell) => cell(item)))) }
}

/** Records of one kind as they were read. They are decoded a few at a time. */
export interface Batch<Stored, Item> {
  stored: Stored[]
  hasMore: boolean
  decode: (stored: Stored) => Item
}

interface Source<Stored, Item> {
  table: Exported
  load: (snapshot: Snapshot, conditions: Conditions, after?: Position) => Promise<Batch<Stored, Item>>
}

export interface Kind<Stored, Item> extends Source<Stored, Item> {
  columns: Columns<Item>
}

export const CHANGES: Kind<StoredChange, Change> = {
  table: 'changes',
  columns: CHANGE_COLUMNS,
  load: (snapshot, conditions, after) => timeline(snapshot, conditions, { ...BATCH, after }),
}

const WRITTEN_CHANGES: Source<StoredChange, WrittenChange> = {
  table: 'changes',
  load: async (snapshot, conditions, after) => asWritten(snapshot, await CHANGES.load(snapshot, conditions, after)),
}

export const CONTEXTS: Kind<Transaction, Transaction> = {
  table: 'transactions',
  columns: TRANSACTION_COLUMNS,
  async load(snapshot, conditions, after) {
    const stored = await (await transactionSource(snapshot, conditions, after)).read(after, undefined, TRANSACTIONS)
    return { stored, hasMore: stored.length === TRANSACTIONS, decode: (transaction) => transaction }
  },
}

const turns = new WeakMap<Database, Promise<unknown>>()

/** All exports from one pool take turns, a batch at a time, so together they hold at most one connection. */
export function takeTurn<Result>(db: Database, fn: () => Promise<Result>): Promise<Result> {
  const result = (turns.get(db) ?? Promise.resolve()).then(fn)
  // This also marks as handled the failure of a batch that was fetched ahead for a reader who has left.
  turns.set(
    db,
    result.then(
      () => {},
      () => {},
    ),
  )
  return result
}

/** Runs `fn` on a new view of the trail. */
type Read = <Result>(fn: (snapshot: Snapshot, conditions: Conditions) => Promise<Result>) => Promise<Result>

async function* batches<Stored extends Position, Item>(
  db: Database,
  read: Read,
  kind: Source<Stored, Item>,
): AsyncGenerator<Batch<Stored, Item>> {
  let edgesAtStart: PurgeEdges | undefined
  const fetch = (after?: Position): Promise<Batch<Stored, Item>> =>
    takeTurn(db, () =>
      read(async (snapshot, conditions) => {
        const batch = await kind.load(snapshot, conditions, after)
        if (after && batch.hasMore) return batch
        const edges = await loadPurgeEdges(snapshot, kind.table, conditions)
        edgesAtStart ??= edges
        if (wasPurgedBetween(edgesAtStart, edges, conditions.from)) throw new ExportIncomplete()
        return batch
      }),
    )

  for (let next: Promise<Batch<Stored, Item>> | undefined = fetch(); next; ) {
    const batch: Batch<Stored, Item> = await next
    next = batch.hasMore ? fetch(batch.stored.at(-1)) : undefined
    yield batch
  }
}

export async function* decoded<Stored, Item>(source: AsyncIterable<Batch<Stored, Item>>): AsyncGenerator<Item[]> {
  for await (const { stored, decode } of source) {
    for (let start = 0; start < stored.length; start += CHUNK) {
      yield stored.slice(start, start + CHUNK).map(decode)
      await setImmediate()
    }
  }
}

export function stream<Stored extends Position, Item>(
  db: Database,
  read: Read,
  format: Format,
  kind: Kind<Stored, Item>,
): Readable {
  const { head, body, between, tail } = writerOf(format, kind.columns)
  async function* chunks(): AsyncGenerator<string> {
    // The head waits for the first batch, so that an early failure can still be a proper error reply.
    let first = true
    for await (const items of decoded(batches(db, read, kind))) {
      yield (first ? head : between) + body(items)
      first = false
    }
    yield (first ? head : '') + tail
  }
  return Readable.from(chunks(), { objectMode: false })
}

/** Streams the matching records, newest first. No connection is held while the reader is slow. */
export function exportRecords(db: Database, read: Read, format: ExportFormat, of: Exported): Readable {
  if (format !== 'parquet')
    return of === 'changes' ? stream(db, read, format, CHANGES) : stream(db, read, format, CONTEXTS)
  const chunks =
    of === 'changes'
      ? parquet(decoded(batches(db, read, WRITTEN_CHANGES)), changeColumns())
      : parquet(decoded(batches(db, read, CONTEXTS)), transactionColumns())
  return Readable.from(chunks, { objectMode: false })
}

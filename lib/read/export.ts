import { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { stringify } from 'csv-stringify/sync'
import { ExportIncomplete } from '../errors.js'
import type { Database } from '../store/db.js'
import { timeText } from '../store/time.js'
import type { Change } from '../store/types.js'
import type { Conditions } from './conditions.js'
import type { Position } from './paging.js'
import type { Batch } from './records.js'
import type { Snapshot } from './snapshot.js'
import { timeline } from './timeline.js'

export const FORMATS = ['csv', 'ndjson', 'json'] as const
export type Format = (typeof FORMATS)[number]

const BATCH = { limit: 2000, maxBytes: 4_000_000 }
/** Changes written in one turn of the event loop. Between turns, requests and the next batch's queries go on. */
const CHUNK = 50

const json = (value: unknown): string => (value === null ? '' : JSON.stringify(value))

const CSV_COLUMNS: Record<string, (change: Change) => string | null | undefined> = {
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
  actor_type: (c) => c.transaction.actor?.type,
  actor_id: ({ transaction: { actor } }) => (actor && 'id' in actor ? actor.id : null),
  request_id: (c) => c.transaction.requestId,
  correlation_id: (c) => c.transaction.correlationId,
  remote_ip: (c) => c.transaction.remoteIp,
  meta: (c) => json(c.transaction.meta),
  action: (c) => c.transaction.action?.name,
  action_status: (c) => c.transaction.action?.status,
  action_reason: (c) => c.transaction.action?.reason,
  db_user: (c) => c.transaction.dbUser,
}
const CELLS = Object.values(CSV_COLUMNS)

// csv-stringify looks only at a cell's first character, and a spreadsheet may trim the cell before it looks.
const padded = (text: string): string => (/^\s+[=+\-@]/.test(text) ? `'${text}` : text)

// Every text is quoted, because spreadsheets also split at semicolons and tabs.
export const csv = (records: unknown[][]): string =>
  stringify(records, { quoted: true, escape_formulas: true, cast: { string: padded }, record_delimiter: 'windows' })

const WRITERS: Record<Format, { head: string; body: (changes: Change[]) => string; between: string; tail: string }> = {
  csv: {
    // The byte-order mark makes Excel read UTF-8.
    head: `\ufeff${Object.keys(CSV_COLUMNS).join()}\r\n`,
    body: (changes) => csv(changes.map((change) => CELLS.map((cell) => cell(change)))),
    between: '',
    tail: '',
  },
  ndjson: { head: '', body: (changes) => changes.map((change) => `${json(change)}\n`).join(''), between: '', tail: '' },
  json: { head: '[\n', body: (changes) => changes.map(json).join(',\n'), between: ',\n', tail: '\n]\n' },
}

const turns = new WeakMap<Database, Promise<unknown>>()

/** All exports from one pool take turns, a batch at a time, so together they hold at most one connection. */
function takeTurn<Result>(db: Database, fn: () => Promise<Result>): Promise<Result> {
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
type Read = (fn: (snapshot: Snapshot, conditions: Conditions) => Promise<Batch>) => Promise<Batch>

async function* batches(db: Database, read: Read): AsyncGenerator<Batch> {
  let oldestAtStart: string | undefined
  const fetch = (after?: Position): Promise<Batch> =>
    takeTurn(db, () =>
      read(async (snapshot, conditions) => {
        const batch = await timeline(snapshot, conditions, { ...BATCH, after })
        if (after && batch.hasMore) return batch
        const [found] = await snapshot.rows<{ at: string | null }>(
          () => `select ${timeText('min(at)')} as at from ${snapshot.s}.changes`,
        )
        const oldest = found?.at ?? '9999'
        oldestAtStart ??= oldest
        if (oldest > oldestAtStart && oldest > conditions.from) throw new ExportIncomplete()
        return batch
      }),
    )

  for (let next: Promise<Batch> | undefined = fetch(); next; ) {
    const batch: Batch = await next
    next = batch.hasMore ? fetch(batch.stored.at(-1)) : undefined
    yield batch
  }
}

/** Streams the matching changes, newest first. No connection is held while the reader is slow. */
export function exportChanges(db: Database, read: Read, format: Format): Readable {
  const { head, body, between, tail } = WRITERS[format]
  async function* chunks(): AsyncGenerator<string> {
    // The head waits for the first batch, so that an early failure can still be a proper error reply.
    let first = true
    for await (const { stored, decode } of batches(db, read)) {
      for (let start = 0; start < stored.length; start += CHUNK) {
        yield (first ? head : between) + body(stored.slice(start, start + CHUNK).map(decode))
        first = false
        await setImmediate()
      }
    }
    yield (first ? head : '') + tail
  }
  return Readable.from(chunks(), { objectMode: false })
}

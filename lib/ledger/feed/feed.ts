import { type Static, Type } from '@sinclair/typebox'
import { InvalidOptions, LedgerAltered } from '../../errors.js'
import { PAGE_BYTES } from '../../read/paging.js'
import { loadTitlers } from '../../read/names/own-titles.js'
import { decodeChange, decodeTransaction, lostTransaction, targetNames } from '../../read/records.js'
import type { Snapshot } from '../../read/snapshot.js'
import { lostTable, tablesById } from '../../read/tables.js'
import type { Param, Store } from '../../store/store.js'
import type { Change, Transaction } from '../../store/types.js'
import { Exact, validator } from '../../validate.js'
import { list, Queue } from '../stored/cursor.js'
import { readLedger } from '../stored/lock.js'
import { type ChangeRecord, loadContexts, readChanges } from '../stored/records.js'
import { formatCursor, parseCursor } from './cursor.js'
import { inTrueOrder } from '../../read/order.js'
import { anchorOf, firstCursor, planPage, type Slice } from './plan.js'

const FeedOptions = Exact({
  /** From the last page. With none, the feed starts at the oldest record that remains. */
  cursor: Type.Optional(Type.Union([Type.String(), Type.Null()], { description: 'the cursor of an earlier page' })),
  /** Counts changes, and transactions that have none. Defaults to 1000. */
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 10_000, description: 'a whole number from 1 to 10000' })),
})
export type FeedOptions = Static<typeof FeedOptions>
const checkOptions = validator(FeedOptions, InvalidOptions)

export interface FeedItem {
  position: number
  transaction: Transaction
  changes: Change[]
  /** Whether this transaction goes on in the next page. */
  more: boolean
}

export interface FeedPage {
  /** Empty when there is nothing new. */
  items: FeedItem[]
  /** Store it, and pass it for the next page. */
  cursor: string
}

/** The times let the index find one page of a large transaction. */
const changesIn = (s: string, slices: Slice[]) => (param: Param) => {
  const column = (type: string, of: (slice: Slice) => string | undefined): string =>
    list(
      param,
      slices.map((slice) => of(slice) ?? null),
      type,
    )
  return `select c.* from unnest(
      ${column('bigint', ({ leaf }) => leaf.transactionId)}, ${column('timestamptz', ({ since }) => since)},
      ${column('timestamptz', ({ until }) => until)}, ${column('bigint', ({ changeIds }) => changeIds[0])},
      ${column('bigint', ({ changeIds }) => changeIds.at(-1))}
    ) w(wanted, since, until, first, last), lateral (
      select * from (
        select ctid as place, *, null as follows from ${s}.changes where transaction_id = wanted and at between since and until order by at nulls first offset 0
      ) c where id between first and last order by id offset 0
    ) c`
}

/** Cuts the page short once its rows pass PAGE_BYTES. */
async function loadSlices(snapshot: Snapshot, slices: Slice[]): Promise<(Slice & { records: ChangeRecord[] })[]> {
  const changes = new Queue(
    readChanges(
      snapshot,
      changesIn(
        snapshot.s,
        slices.filter(({ changeIds }) => changeIds.length > 0),
      ),
    ),
  )
  const loaded: (Slice & { records: ChangeRecord[] })[] = []
  let bytes = 0
  for (const slice of slices) {
    const records: ChangeRecord[] = []
    if (bytes >= PAGE_BYTES) break
    for (const id of slice.changeIds) {
      if (bytes >= PAGE_BYTES) break
      const change = changes.peek() ?? (await changes.refill())
      if (change?.id !== id)
        throw new LedgerAltered(`Transaction ${slice.leaf.transactionId} does not have the changes that were sealed`)
      changes.drop()
      records.push(change)
      bytes += (change.before?.length ?? 0) + (change.after?.length ?? 0)
    }
    loaded.push({ ...slice, records, more: slice.more || records.length < slice.changeIds.length })
  }
  await changes.close()
  return loaded
}

export async function feed(store: Store, options: FeedOptions = {}): Promise<FeedPage> {
  const { cursor: text, limit = 1000 } = checkOptions(options, 'feed options')
  const given = text == null ? undefined : parseCursor(text)
  return readLedger(store, async (snapshot) => {
    const cursor = given ?? (await firstCursor(snapshot))
    const planned = await planPage(snapshot, cursor, limit)
    if (planned.length === 0) return { items: [], cursor: formatCursor(cursor) }

    const slices = await loadSlices(snapshot, planned)
    const contexts = await loadContexts(
      snapshot,
      slices.map(({ leaf }) => leaf.transactionId),
    )
    const tableIds = new Set(slices.flatMap(({ records }) => records.map(({ tableId }) => Number(tableId))))
    const tables = new Map((await tablesById(snapshot, [...tableIds])).map((table) => [String(table.id), table]))
    const tableNames = await targetNames(snapshot, contexts.values())
    const withTitle = await loadTitlers(snapshot, [...tables.values()])
    const items = slices.map(({ leaf: { position, transactionId, latest }, records, more }) => {
      const context = contexts.get(transactionId)
      const transaction = context
        ? decodeTransaction({ ...context, id: transactionId }, tableNames)
        : lostTransaction({ transactionId, at: latest })
      const changes = records.map((record) =>
        withTitle(
          decodeChange(record, tables.get(record.tableId) ?? lostTable(Number(record.tableId)), transaction),
          record,
        ),
      )
      return { position: Number(position), transaction, changes: inTrueOrder(changes), more }
    })
    const { leaf, records, more } = slices.at(-1) as (typeof slices)[number]
    const next = { position: Number(leaf.position) + (more ? 0 : 1), after: (more && records.at(-1)?.id) || '0' }
    return { items, cursor: formatCursor({ ...cursor, ...next, anchor: anchorOf(leaf) }) }
  })
}

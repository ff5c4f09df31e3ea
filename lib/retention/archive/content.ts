import { BATCH, type Batch, decoded, TRANSACTIONS } from '../../read/export.js'
import type { Position } from '../../read/paging.js'
import { changeColumns, transactionColumns } from '../../read/parquet/columns.js'
import { parquet } from '../../read/parquet/write.js'
import { asWritten } from '../../read/parquet/written-changes.js'
import { loadChanges, loadTransactions } from '../../read/records.js'
import type { Snapshot } from '../../read/snapshot.js'
import { type Param, readOnly, type Store } from '../../store/store.js'
import { type FilePlan, recordsOf } from './plan.js'

interface Source<Stored, Item> {
  size: number
  /** Runs a query for at most `size` records, and gives them oldest first. It may leave out the last ones, and say so. */
  load: (snapshot: Snapshot, query: (param: Param) => string) => Promise<Batch<Stored, Item>>
}

const CHANGES = {
  size: BATCH.limit,
  load: async (snapshot: Snapshot, query: (param: Param) => string) =>
    asWritten(snapshot, await loadChanges(snapshot, query, 'c.at, c.id', BATCH)),
}

const CONTEXTS = {
  size: TRANSACTIONS,
  async load(snapshot: Snapshot, query: (param: Param) => string) {
    const stored = (await loadTransactions(snapshot, query)).reverse()
    return { stored, hasMore: false, decode: (transaction: (typeof stored)[number]) => transaction }
  },
}

/** Each batch is read while the one before is written. Records that `trail.purge` has taken meanwhile are left out. */
async function* batches<Stored extends Position, Item>(
  store: Store,
  plan: FilePlan,
  { size, load }: Source<Stored, Item>,
  onRows: (rows: number) => void,
): AsyncGenerator<Batch<Stored, Item>> {
  const { s } = store.names
  let [start, since] = [0, plan.since]
  async function read(): Promise<Batch<Stored, Item>> {
    const ids = plan.ids.slice(start, start + size)
    const query = (param: Param): string =>
      `${recordsOf(s, { ...plan, since, ids }, param)} order by at limit ${ids.length}`
    const batch = await readOnly(store, (rows) => load({ s, rows }, query), { untimed: true })
    const last = batch.stored.at(-1)
    since = last?.at ?? since
    start += last && batch.hasMore ? ids.indexOf(last.id) + 1 : size
    return batch
  }

  for (let next: Promise<Batch<Stored, Item>> | undefined = read(); next; ) {
    const batch: Batch<Stored, Item> = await next
    next = start < plan.ids.length ? read() : undefined
    // The reader may leave before it gets there.
    next?.catch(() => {})
    onRows(batch.stored.length)
    yield batch
  }
}

/** The bytes of a file, whose last chunk is its footer. */
export const contentOf = (store: Store, plan: FilePlan, onRows: (rows: number) => void): AsyncGenerator<Buffer> =>
  plan.kind === 'changes'
    ? parquet(decoded(batches(store, plan, CHANGES, onRows)), changeColumns())
    : parquet(decoded(batches(store, plan, CONTEXTS, onRows)), transactionColumns())

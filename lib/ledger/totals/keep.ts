// Adds committed transactions to the totals. It holds the ledger's lock, as every release's erasures and purges do. So no actor
// is erased, and no change removed, while a batch is counted.
import type { Snapshot } from '../../read/snapshot.js'
import { totalsOf } from '../../read/totals/sql.js'
import type { Store } from '../../store/store.js'
import { purgeCutoff } from '../stored/actions.js'
import { list } from '../stored/cursor.js'
import { withLedger } from '../stored/lock.js'
import { ALL_IDS, type Range, rangesTable, stillOpen, without } from '../stored/queue.js'
import { forgetTotals } from './forget.js'
import { mergeTotals } from './merge.js'

/** A batch ends at either limit, but never within a transaction. */
const BATCH = { transactions: 5000, changes: 50_000 }
const LOCK_PATIENCE_MS = 2000

async function loadRanges({ s, rows }: Snapshot): Promise<Range[] | undefined> {
  const found = await rows<{ first: string; last: string | null; horizon: string | null }>(
    () => `select first::text, last::text, horizon from ${s}.totals_queue q order by q.first`,
  )
  return found.at(-1)?.last === null ? found.map(({ first, last, horizon }) => [first, last, horizon]) : undefined
}

async function saveRanges({ s, rows }: Snapshot, ranges: Range[]): Promise<void> {
  await rows(() => `delete from ${s}.totals_queue`)
  await rows(
    (param) => `insert into ${s}.totals_queue select (e ->> 0)::bigint, (e ->> 1)::bigint, e ->> 2
      from json_array_elements(${param(JSON.stringify(ranges))}::text::json) e`,
  )
}

/** The ids of the next committed transactions, and whether more wait. */
async function nextBatch({ s, rows }: Snapshot, ranges: Range[]): Promise<{ ids: string[]; isFull: boolean }> {
  const [found] = await rows<{ ids: string; end: string | null }>((param) => {
    const first = (table: keyof typeof BATCH, id: string): string => `select id from ${rangesTable(s, param, ranges)},
      lateral (select ${id} as id from ${s}.${table} where ${id} between r.first and r.last order by 1 offset 0) w limit ${BATCH[table]}`
    const end = (table: keyof typeof BATCH): string =>
      `(select max(id) from ${table} having count(*) = ${BATCH[table]})`
    return `with transactions as (${first('transactions', 'id')}), changes as (${first('changes', 'transaction_id')})
      select e.id::text as end, array_to_json(array(
        select w.id::text from (table transactions union table changes) w where (w.id > e.id) is not true
      ))::text as ids from least(${end('transactions')}, ${end('changes')}) e(id)`
  })
  return { ids: JSON.parse(found?.ids ?? '[]') as string[], isFull: Boolean(found?.end) }
}

function add(snapshot: Snapshot, ids: string[]): Promise<void> {
  const { s } = snapshot
  return mergeTotals(snapshot, (param) =>
    totalsOf(
      s,
      `select c.* from unnest(${list(param, ids, 'bigint')}) i, lateral (select * from ${s}.changes where transaction_id = i offset 0) c`,
    ),
  )
}

/** Says whether more transactions wait. */
async function countBatch(snapshot: Snapshot): Promise<boolean> {
  const stored = await loadRanges(snapshot)
  // With no queue, whatever is stored is left over. An earlier release purges without forgetting the totals.
  const before = stored ? await purgeCutoff(snapshot) : 'infinity'
  if (before) await forgetTotals(snapshot, { before })
  const { ids, isFull } = await nextBatch(snapshot, stored ?? ALL_IDS)
  if (ids.length > 0) await add(snapshot, ids)
  const ranges = await stillOpen(snapshot, without(stored ?? ALL_IDS, ids))
  if (JSON.stringify(ranges) !== JSON.stringify(stored)) await saveRanges(snapshot, ranges)
  return isFull
}

/** Counts all that has committed, a batch at a time. It fails with 55P03 if the ledger stays locked. */
export async function keepTotals(store: Store, signal: AbortSignal, onProgress: () => void): Promise<void> {
  while (!signal.aborted && (await withLedger(store, 'DELETE', countBatch, LOCK_PATIENCE_MS))) onProgress()
}

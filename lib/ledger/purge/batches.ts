// A purge's way with rows: a batch at a time, each in one transaction with all that has to go with it.
import { removeEntries } from '../../capture/terms/entries.js'
import type { Snapshot } from '../../read/snapshot.js'
import { hasRecords, isLasting, WHOLE_TRAIL } from '../../store/purges.js'
import { SEGMENTED } from '../../store/segments.js'
import type { Store } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { append } from '../seal/append.js'
import { among } from '../stored/among.js'
import { withLedger } from '../stored/lock.js'
import { loadQueue } from '../stored/queue.js'
import { spansIds } from '../stored/records.js'
import { loadFrontier, sizeOf } from '../stored/tree.js'
import { replaceWitnesses, subtractTotals } from '../totals/subtract.js'
import { noteCut, noteCutGroups } from './cuts.js'
import { closeChanges, closeTransactions } from './openings.js'
import { BATCH_ROWS, oldestRows, type Removal, startOf } from './removals.js'

/** One batch's rows. `places` is a PostgreSQL array of their `ctid`s. */
interface Batch extends Removal {
  size: number
  first: string
  last: string
  places: string
  ids: string[]
  /** The ids of their transactions, in order. */
  owners: string[]
  isSealed: boolean
}

/** What a batch removed. Its records belonged to the transactions from `lowest` to `highest`. */
export interface Removed {
  changes: number
  transactions: number
  lowest: bigint
  highest: bigint
}

async function removeTransactions(snapshot: Snapshot, { scope, isSealed }: Batch, ids: string[]): Promise<void> {
  const { s, rows } = snapshot
  if (isSealed) await closeTransactions(snapshot, ids, scope !== WHOLE_TRAIL)
  await rows(
    () => `with marks as (delete from ${s}.erasures where ${among('erased_by', ids)}),
      cuts as (delete from ${s}.cut_transactions where ${among('transaction_id', ids)}),
      details as (delete from ${s}.action_details where ${among('transaction_id', ids)})
      delete from ${s}.transactions where ${among('id', ids)}`,
  )
}

/** Removes the transactions that a batch of one table's records has left empty, and gives their number. */
async function removeEmptied(snapshot: Snapshot, batch: Batch): Promise<number> {
  const { s, rows } = snapshot
  const found = await rows<{ id: string; stays: string | null }>(
    () => `select id::text, case when ${isLasting('action')} or ${hasRecords(s, 't.id')} then 'yes' end as stays
      from ${s}.transactions t where ${among('id', batch.owners)}`,
  )
  const emptied = found.flatMap(({ id, stays }) => (stays ? [] : id))
  await noteCut(
    snapshot,
    batch.scope,
    found.flatMap(({ id, stays }) => (stays ? id : [])),
  )
  if (emptied.length === 0) return 0
  if (batch.table === 'changes') await noteCutGroups(snapshot, batch.scope, emptied)
  await removeTransactions(snapshot, batch, emptied)
  return emptied.length
}

async function removeRecords(snapshot: Snapshot, batch: Batch): Promise<void> {
  const { s, rows } = snapshot
  const { table, places, ids, owners } = batch
  const isEarly = batch.scope !== WHOLE_TRAIL
  // Each segment has the same places.
  const these = `${s}.${table} where ctid = any('${places}'::tid[]) and (${among('id', ids)}) is true
    and ${spansIds(SEGMENTED[table], owners)}`
  const columns = table === 'changes' ? '*, null as follows' : '*'
  if (batch.isSealed) await closeChanges(snapshot, () => `select ctid as place, ${columns} from ${these}`, isEarly)
  const hasTotals = isEarly && table === 'changes' && (await subtractTotals(snapshot, these, owners))
  if (table === 'changes') await rows(() => `delete from ${s}.former_keys where ${among('change_id', ids)}`)
  await removeEntries(snapshot, () => `select * from ${these} and exists (select from ${s}.record_terms)`)
  await rows(() => `delete from ${these}`)
  if (hasTotals) await replaceWitnesses(snapshot, owners, batch)
}

async function nextBatch(
  { s, rows }: Snapshot,
  removal: Removal,
  from: string | undefined,
  before: string,
): Promise<Omit<Batch, 'isSealed'> | undefined> {
  const [found] = await rows<Record<'size' | 'first' | 'last' | 'places' | 'ids' | 'owners', string>>((param) => {
    const range = `at >= ${from ? `${param(from)}::timestamptz` : startOf(s, removal)} and at < ${param(before)}::timestamptz`
    return `select count(*)::text as size, ${timeText('min(at)')} as first, ${timeText('max(at)')} as last,
        array_agg(ctid)::text as places, string_agg(id::text, ',') as ids,
        array_to_string(array_agg(distinct owner order by owner), ',') as owners
      from (${oldestRows(s, removal, range, BATCH_ROWS)}) batch having count(*) > 0`
  })
  return (
    found && {
      ...removal,
      ...found,
      size: Number(found.size),
      ids: found.ids.split(','),
      owners: found.owners.split(','),
    }
  )
}

async function removeBatch(snapshot: Snapshot, batch: Batch): Promise<Removed> {
  const { table, scope, size, owners } = batch
  const range = { lowest: BigInt(owners[0] as string), highest: BigInt(owners.at(-1) as string) }
  if (table === 'transactions') {
    await removeTransactions(snapshot, batch, owners)
    return { ...range, changes: 0, transactions: size }
  }
  await removeRecords(snapshot, batch)
  const transactions = scope === WHOLE_TRAIL ? 0 : await removeEmptied(snapshot, batch)
  return { ...range, changes: table === 'changes' ? size : 0, transactions }
}

/** Removes the rows older than `before`, oldest first. */
export async function removeOldest(
  store: Store,
  removal: Removal,
  before: string,
  onBatch: (removed: Removed) => void,
): Promise<void> {
  let from: string | undefined
  async function step(snapshot: Snapshot): Promise<Removed | 'sealing' | undefined> {
    // What has no position yet gets one first, so that a feed knows what it has missed.
    const queue = await loadQueue(snapshot)
    if (queue && !(await append(snapshot, await loadFrontier(snapshot, await sizeOf(snapshot)), queue)))
      return 'sealing'
    const batch = await nextBatch(snapshot, removal, from, before)
    from = batch?.last
    return batch && removeBatch(snapshot, { ...batch, isSealed: queue !== undefined })
  }
  for (;;) {
    const removed = await withLedger(store, 'DELETE', step)
    if (!removed) return
    if (removed !== 'sealing') onBatch(removed)
  }
}

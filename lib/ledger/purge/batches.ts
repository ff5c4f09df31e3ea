import { removeEntries } from '../../capture/terms/entries.js'
import type { Snapshot } from '../../read/snapshot.js'
import { SEGMENTED } from '../../store/segments.js'
import type { Param, Store } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import type { Opening } from '../format/opening.js'
import { append } from '../seal/append.js'
import { ERASE_ACTION } from '../stored/actions.js'
import { withLedger } from '../stored/lock.js'
import { OpeningEditor } from '../stored/openings.js'
import { loadQueue } from '../stored/queue.js'
import { contentOf, readChanges } from '../stored/records.js'
import { loadFrontier, sizeOf } from '../stored/tree.js'

export const BATCH_ROWS = 5000

/** One batch's rows. `places` and `ids` are PostgreSQL arrays. */
interface Batch {
  size: string
  last: string | null
  places: string
  ids: string
  /** The lowest and the highest id of their transactions. */
  lowest: string
  highest: string
}

/** Which rows of a table may go, and what has to go with them so that the ledger verifies after every batch. */
export interface Removal {
  table: 'changes' | 'baselines' | 'transactions'
  condition: (s: string) => string
  prepare: (snapshot: Snapshot, batch: Batch, sealed: boolean) => Promise<void>
}

/** Each segment has the same places. */
const inBatch = (param: Param, table: Removal['table'], { places, ids, lowest, highest }: Batch): string =>
  `ctid = any(${param(places)}::text::tid[]) and (id = any(${param(ids)}::text::bigint[])) is true
    and ${SEGMENTED[table]} between ${lowest} and ${highest}`

/** A sealed change leaves its time and its hash. */
async function leaveHashes(snapshot: Snapshot, batch: Batch, columns: string, table: Removal['table']): Promise<void> {
  const query = (param: Param): string =>
    `select ctid as place, ${columns} from ${snapshot.s}.${table} where ${inBatch(param, table, batch)}`
  for await (const changes of readChanges(snapshot, query, { erased: false })) {
    const editor = await OpeningEditor.load(snapshot, changes)
    for (const change of changes) {
      const { id, at } = change
      editor.replace(change, (kept): Opening => ('at' in kept ? kept : { id, at, content: contentOf(change, kept) }))
    }
    await editor.save()
  }
}

export const BASELINES: Removal = {
  table: 'baselines',
  condition: () => 'true',
  prepare: async (snapshot, batch, sealed) => (sealed ? leaveHashes(snapshot, batch, '*', 'baselines') : undefined),
}

export const CHANGES: Removal = {
  table: 'changes',
  // A change that had not committed when a baseline read its row stays as long as that does, which would otherwise pass for the latest.
  condition: (s) => `(not exists (select from ${s}.baselines) or not exists (
    select from (select r.key union all select key from ${s}.former_keys where change_id = r.id) k(key), ${s}.baselines b
    where b.table_id = r.table_id and b.key = k.key and b.follows < r.id and b.at >= r.at offset 0
  ))`,
  async prepare(snapshot, batch, sealed) {
    if (sealed) await leaveHashes(snapshot, batch, '*, null as follows', 'changes')
    await snapshot.rows(
      (param) => `delete from ${snapshot.s}.former_keys where change_id = any(${param(batch.ids)}::text::bigint[])`,
    )
  },
}

const hasChanges = (s: string, id: string): string =>
  `(${['changes', 'baselines'].map((table) => `exists (select from ${s}.${table} c where c.transaction_id = ${id} offset 0)`).join(' or ')})`

export const TRANSACTIONS: Removal = {
  table: 'transactions',
  // An erasure outlives the records that it accounts for, even if the clock has stepped back.
  condition: (s) => `not ${hasChanges(s, 'r.id')} and (r.action is distinct from '${ERASE_ACTION}' or not exists (
    select from (select distinct transaction_id as id from ${s}.erasures where erased_by = r.id) e
    where ${hasChanges(s, 'e.id')} or exists (select from ${s}.transactions t where t.id = e.id and t.at > r.at offset 0)
  ))`,
  async prepare({ s, rows }, { ids }) {
    await rows((param) => {
      const these = `any(${param(ids)}::text::bigint[])`
      return `with marks as (delete from ${s}.erasures where erased_by = ${these}),
        details as (delete from ${s}.action_details where transaction_id = ${these}),
        parts as (delete from ${s}.ledger_parts where transaction_id = ${these})
        update ${s}.ledger set openings = null where transaction_id = ${these} and openings is not null`
    })
  },
}

/** Gives nothing if it only sealed. What has no position yet gets one first, so that a feed knows what it has missed. */
async function removeBatch(
  snapshot: Snapshot,
  removal: Removal,
  from: string,
  before: string,
): Promise<Batch | undefined> {
  const { s, rows } = snapshot
  const queue = await loadQueue(snapshot)
  if (queue && !(await append(snapshot, await loadFrontier(snapshot, await sizeOf(snapshot)), queue))) return undefined
  const [batch] = (await rows<Batch>(
    (
      param,
    ) => `select count(*)::text as size, ${timeText('max(at)')} as last, array_agg(ctid)::text as places, array_agg(id)::text as ids,
      min(owner)::text as lowest, max(owner)::text as highest
    from (
      select ctid, id, at, ${SEGMENTED[removal.table]} as owner from ${s}.${removal.table} r
      where at >= ${param(from)}::timestamptz and at < ${param(before)}::timestamptz and ${removal.condition(s)}
      order by at limit ${BATCH_ROWS}
    ) batch`,
  )) as [Batch]
  if (batch.last === null) return batch
  await removal.prepare(snapshot, batch, queue !== undefined)
  if (removal.table !== 'transactions') {
    const isIndexed = `exists (select from ${s}.record_terms)`
    await removeEntries(
      snapshot,
      (param) => `select * from ${s}.${removal.table} where ${inBatch(param, removal.table, batch)} and ${isIndexed}`,
    )
  }
  await rows((param) => `delete from ${s}.${removal.table} where ${inBatch(param, removal.table, batch)}`)
  return batch
}

/** Removes the rows older than `before`, oldest first. */
export async function removeOldest(
  store: Store,
  removal: Removal,
  before: string,
  onBatch: (rows: number) => void,
): Promise<void> {
  for (let from = '0001-01-01T00:00:00Z'; ; ) {
    const batch = await withLedger(store, 'DELETE', (snapshot) => removeBatch(snapshot, removal, from, before))
    if (!batch) continue
    if (batch.last === null) return
    from = batch.last
    onBatch(Number(batch.size))
  }
}

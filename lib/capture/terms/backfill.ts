// Adds a table's older records to the index of titles and tenants, newest first, in batches that hold no writer up.
import { ALWAYS } from '../../shapes/named-tables.js'
import { transact } from '../../store/db.js'
import { MAINTENANCE_SETTING } from '../../store/names.js'
import { maintain, maintenance, type Param, type Rows, rowsOf, type Store } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { lockOf } from '../script.js'
import { addEntries, namedTableById, RECORD_COLUMNS, removeEntries } from './entries.js'

const BATCH = 4000

/** The time of a table's record that is a batch older than `until`, or ALWAYS if it has fewer. */
async function batchStart(s: string, rows: Rows, id: number, until: string): Promise<string> {
  const [found] = await rows<{ at: string | null }>((param) => {
    const end = `${param(until)}::timestamptz`
    return `select ${timeText('greatest(changed, found)')} as at from (select (
      select at from unnest('{i,u,d}'::"char"[]) k(op), lateral (
        select at from ${s}.changes c where table_id = ${id} and c.op = k.op and at < ${end} order by at desc nulls last limit ${BATCH}
      ) c order by at desc offset ${BATCH - 1} limit 1
    )) c(changed), lateral (select (
      select at from ${s}.baselines where table_id = ${id} and at >= coalesce(changed, '-infinity') and at < ${end}
        and exists (select from (select from ${s}.baselines where table_id = ${id} order by key limit 1) b)
      order by at desc offset ${BATCH - 1} limit 1
    )) b(found)`
  })
  return found?.at ?? ALWAYS
}

async function fileBatch(s: string, rows: Rows, id: number): Promise<void> {
  const [noted] = await rows<{ since: string }>(
    () => `select case when isfinite(since) then ${timeText('since')} else since::text end as since
      from ${s}.indexed_tables where table_id = ${id}`,
  )
  if (!noted) return
  const start = await batchStart(s, rows, id, noted.since)
  const records = (param: Param): string => {
    const inBatch = `table_id = ${id} and at >= ${param(start)}::timestamptz and at < ${param(noted.since)}::timestamptz`
    return `select c.* from unnest('{i,u,d}'::"char"[]) k(kind), lateral (
        select ${RECORD_COLUMNS} from ${s}.changes where op = kind and ${inBatch} order by at nulls first offset 0
      ) c union all select ${RECORD_COLUMNS} from ${s}.baselines where ${inBatch}`
  }
  const table = await namedTableById({ s, rows }, id)
  await removeEntries({ s, rows }, records)
  if (table) await addEntries({ s, rows }, table, records)
  if (!table && start === ALWAYS) {
    await rows(() => `delete from ${s}.indexed_tables where table_id = ${id}`)
    return
  }
  await rows(() => `set local ${MAINTENANCE_SETTING} = 'UPDATE'`)
  await rows((param) => `update ${s}.indexed_tables set since = ${param(start)}::timestamptz where table_id = ${id}`)
}

export interface BackfillOptions {
  signal?: AbortSignal
  onProgress?: () => void
}

/** It also removes the entries of a table that has lost both policies. Safe to interrupt, and to run twice at once. */
export async function backfillTerms(store: Store, { signal, onProgress }: BackfillOptions = {}): Promise<void> {
  const { db, names } = store
  const { s } = names
  // An erasure, a purge, a baseline or an install must come wholly before a batch or after it. An erasure may take long, so
  // the lock that installs need comes last.
  const first = `lock table ${s}.ledger_queue, ${s}.withheld in exclusive mode; select ${lockOf(names)};
    set local enable_seqscan = off; set local jit = off; set local ${MAINTENANCE_SETTING} = 'DELETE'`
  const due = `select table_id::text as id from ${s}.indexed_tables where since > '-infinity' or columns = '{}' limit 1`
  while (!signal?.aborted) {
    const [next] = await maintain<{ id: string }>(store, due)
    if (!next) return
    await transact(db, maintenance(first), (tx) => fileBatch(s, rowsOf(tx), Number(next.id)))
    onProgress?.()
  }
}

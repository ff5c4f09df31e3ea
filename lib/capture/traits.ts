// Keeps the index of traits in step with the records, where writers do not: it adds those from before an upgrade, and says which
// entries a purge has left with no record.
import { setTimeout as sleep } from 'node:timers/promises'
import { transact } from '../store/db.js'
import { MAINTENANCE_SETTING, SPAN, TRAIT_BLOCK } from '../store/names.js'
import { maintain, maintenance, rowsOf, type Rows, type Store } from '../store/store.js'
import { timeText } from '../store/time.js'
import type { BackfillOptions } from './terms/backfill.js'

const BATCH = 20_000
const PAUSE_MS = 20
const WRITERS_PATIENCE_MS = 1000

/** Waits briefly for the transactions that are writing records now. Gives the time of its start, or nothing if some go on. */
async function outlastWriters(store: Store): Promise<string | undefined> {
  const writers = `select virtualtransaction from pg_locks where relation = $1::text::regclass and mode = 'RowExclusiveLock'
    and database = (select oid from pg_database where datname = current_database())`
  const table = `${store.names.s}.transactions`
  const [first] = await maintain<{ at: string; ids: string }>(
    store,
    `select ${timeText('now()')} as at, array(${writers})::text as ids`,
    [table],
  )
  if (first?.ids === '{}') return first.at
  // A transaction that has been prepared meanwhile has a new name and no process.
  const remaining = `${writers} and (virtualtransaction = any($2::text::text[]) or pid is null)`
  for (const end = performance.now() + WRITERS_PATIENCE_MS; performance.now() < end; ) {
    await sleep(PAUSE_MS)
    if ((await maintain(store, remaining, [table, first?.ids])).length === 0) return first?.at
  }
  return undefined
}

/**
 * A query for the entries that some records need, one for each trait, minute and block. `records` gives `transaction_id` and
 * `at`.
 */
export const traitsDue = (s: string, records: string): string =>
  `select ${s}.label(trait) as label, span, min(transaction_id) as transaction_id
  from (select distinct transaction_id, ${s}.trait_span(at) as span from (${records}) r where isfinite(at)) r,
    lateral (select actor_type, meta from ${s}.transactions where id = transaction_id offset 0) t,
    ${s}.traits_of(t.actor_type, t.meta) trait
  group by trait, span, transaction_id & -${TRAIT_BLOCK}`

/** A query for those of them that the index lacks. */
export const traitsMissing = (
  s: string,
  records: string,
): string => `select * from (${traitsDue(s, records)} offset 0) due
  where not exists (
    select from ${s}.context_traits e where e.label = due.label and e.span = due.span
      and e.transaction_id between due.transaction_id & -${TRAIT_BLOCK} and due.transaction_id | ${TRAIT_BLOCK - 1} offset 0
  )`

/** A statement that adds them. */
export const addTraits = (s: string, records: string): string =>
  `insert into ${s}.context_traits ${traitsMissing(s, records)} on conflict do nothing`

/** Gives whether that was the last batch. */
async function fileBatch(s: string, rows: Rows): Promise<boolean> {
  const back = (table: string): string =>
    `(select at from ${s}.${table} where at < until order by at desc offset ${BATCH} limit 1)`
  const [batch] = await rows<{ since: string | null; until: string | null }>(
    () => `select ${timeText(`greatest(${back('changes')}, ${back('transactions')})`)} as since, ${timeText('until')} as until
      from (select coalesce(min(since), 'infinity') from ${s}.traits_indexed) i(until) where until > '-infinity'`,
  )
  if (!batch) return true
  const [since, until] = [batch.since ?? '-infinity', batch.until ?? 'infinity']
  await rows((param) => {
    const range = `at >= ${param(since)}::timestamptz and at < ${param(until)}::timestamptz`
    const records = `select transaction_id, at from ${s}.changes where ${range} union all select id, at from ${s}.transactions where ${range}`
    return addTraits(s, records)
  })
  await rows((param) => `insert into ${s}.traits_indexed values (${param(since)}::timestamptz) on conflict do nothing`)
  await rows((param) => `delete from ${s}.traits_indexed where since > ${param(since)}::timestamptz`)
  return batch.since === null
}

/**
 * Adds the records from before an upgrade, newest first, in batches that hold no writer up. It stops after `patience`
 * milliseconds, and the next call goes on. Safe to interrupt, and to run twice at once.
 */
export async function backfillTraits(
  store: Store,
  { signal, onProgress }: BackfillOptions = {},
  patience = Number.POSITIVE_INFINITY,
): Promise<void> {
  const { s } = store.names
  const [state] = await maintain<{ since: string | null }>(
    store,
    `select min(since)::text as since from ${s}.traits_indexed`,
  )
  if (state?.since === '-infinity') return
  // A transaction that began before the upgrade may have records with no entries, which nobody else can see yet.
  if (!state?.since && !(await outlastWriters(store))) return
  // One batch at a time, and none while a repair starts the index again.
  const first = `lock table ${s}.traits_indexed in share row exclusive mode; set local enable_seqscan = off; set local jit = off;
    set local ${MAINTENANCE_SETTING} = 'DELETE'`
  for (const end = performance.now() + patience; !signal?.aborted && performance.now() < end; onProgress?.()) {
    if (await transact(store.db, maintenance(first), (tx) => fileBatch(s, rowsOf(tx)))) return
  }
}

/**
 * SQL for whether no record needs the entry `r` of the index any longer. A writer that has not committed may be counting on
 * another's entry, so this holds only for minutes that are over and whose writers have ended.
 */
export async function unusedTraits(store: Store): Promise<string> {
  const { s } = store.names
  const settled = await outlastWriters(store)
  if (!settled) return 'false'
  return `r.span + ${SPAN} < '${settled}' and not exists (
    select from ${s}.transactions t, ${s}.traits_of(t.actor_type, t.meta) trait
    where t.id between r.transaction_id & -${TRAIT_BLOCK} and r.transaction_id | ${TRAIT_BLOCK - 1}
      and t.at < r.span + ${SPAN} and ${s}.label(trait) = r.label offset 0
  )`
}

import { type Static, Type } from '@sinclair/typebox'
import { lockOf } from '../capture/script.js'
import { InvalidOptions } from '../errors.js'
import { read } from '../read/snapshot.js'
import { FORMAT_VERSION } from '../store/migrations/index.js'
import { segmentName } from '../store/segments.js'
import { loadLayout, segmentsOf } from './segments/layout.js'
import { transact } from '../store/db.js'
import { MAINTENANCE_SETTING, slotOfPacked } from '../store/names.js'
import { explainMissing, maintain, maintenance, type Store } from '../store/store.js'
import { parseTime, TimeInput, timeText } from '../store/time.js'
import { Callback, Exact, validator } from '../validate.js'
import { settleWithheld } from '../ledger/erase/withheld.js'
import { PURGE_ACTION } from '../ledger/stored/actions.js'
import { withLedger } from '../ledger/stored/lock.js'
import { forgetSamples } from '../ledger/stored/statistics.js'
import { forgetTotals } from '../ledger/totals/forget.js'
import { BASELINES, CHANGES, removeOldest, TRANSACTIONS } from '../ledger/purge/batches.js'
import { dropSegments } from './segments/drop.js'

/** What a purge removed or, in a dry run, would remove. */
export interface PurgeResult {
  changes: number
  transactions: number
}

const PurgeOptions = Exact({
  /** Changes made before this time are removed. */
  before: TimeInput,
  dryRun: Type.Optional(Type.Boolean()),
  /** Called after each batch with the totals so far. */
  onProgress: Type.Optional(Callback<(removed: PurgeResult) => void>()),
})
export type PurgeOptions = Static<typeof PurgeOptions>
const checkOptions = validator(PurgeOptions, InvalidOptions)

const BATCH_PAGES = 500

async function count(store: Store, before: string): Promise<PurgeResult> {
  const { s } = store.names
  const [found] = await maintain<Record<keyof PurgeResult, string>>(
    store,
    `select (select count(*) from ${s}.changes where at < $1::timestamptz)::text as changes, count(*)::text as transactions
    from ${s}.transactions t where at < $1::timestamptz
      and not exists (select from ${s}.changes c where c.transaction_id = t.id and c.at >= $1::timestamptz)`,
    [before],
  )
  return { changes: Number(found?.changes), transactions: Number(found?.transactions) }
}

/** Records the purge before anything is removed, so that `asOf` distrusts what an interrupted purge leaves. */
function announce({ db, names }: Store, before: string): Promise<string> {
  const { s } = names
  return transact(db, maintenance(`select ${lockOf(names)}`), async (tx) => {
    const facts = await tx.query<{ earlier: string | null }>(`select ${s}.facts_of(0)::text as earlier`)
    const { rows } = await tx.query<{ before: string }>(
      `insert into ${s}.purges (before) values (least($1::timestamptz, clock_timestamp()))
      returning ${timeText('before')} as before`,
      [before],
    )
    const cutoff = rows[0]?.before as string
    await tx.query(`select ${s}.log('${PURGE_ACTION}', $1, '{}')`, [`before ${cutoff}`])
    await tx.query(`select ${s}.file_facts(0, $1::text::jsonb)`, [facts.rows[0]?.earlier])
    return cutoff
  })
}

/** Removes index entries that lead nowhere, a range of pages at a time, as their tables have no index on time. */
async function sweep(store: Store, name: string, condition: string, before: string): Promise<void> {
  const [size] = await maintain<{ pages: string }>(
    store,
    `select (pg_relation_size(to_regclass($1)) / current_setting('block_size')::int)::text as pages`,
    [name],
  )
  const envelope = maintenance(
    `set local ${MAINTENANCE_SETTING} = 'DELETE'; set local threadline.format = ${FORMAT_VERSION}`,
  )
  for (let page = 0; page < Number(size?.pages); page += BATCH_PAGES) {
    const range = `ctid >= '(${page},0)' and ctid < '(${page + BATCH_PAGES},0)'`
    await transact(store.db, envelope, (tx) =>
      tx.query(`delete from ${name} r where ${range} and ${condition}`, [before]),
    )
  }
}

/** The endings of the names of the segments that a purge to `before` may have deleted from. Without segments it is one empty ending. */
async function reachedSegments(store: Store, before: string): Promise<string[]> {
  const { s } = store.names
  const layout = await read(store, loadLayout)
  if (layout.parts.length === 0) return ['']
  const reached = [segmentName('', 'rest'), segmentName('', 0n)]
  for (const { number } of segmentsOf(layout)) {
    reached.push(segmentName('', number))
    // The segment after one that is all newer began later still.
    const first = `select from (select min(at) from ${s}.${segmentName('transactions', number)}) t(at) where at >= $1::timestamptz`
    if ((await maintain(store, first, [before])).length > 0) break
  }
  return [...new Set(reached)]
}

export async function purge(store: Store, options: PurgeOptions): Promise<PurgeResult> {
  const { before: given, dryRun, onProgress } = checkOptions(options, 'purge options')
  const { s } = store.names
  const time = parseTime(given, 'before', 'start')
  const missing = (error: unknown): never => explainMissing(store.names, error)
  if (dryRun) return count(store, time).catch(missing)

  const before = await announce(store, time).catch(missing)
  await settleWithheld(store, { purgeBefore: before })
  await withLedger(store, 'DELETE', (snapshot) => forgetTotals(snapshot, { before }))
  const removed: PurgeResult = { changes: 0, transactions: 0 }
  const tally = (table: keyof PurgeResult) => (rows: number) => {
    removed[table] += rows
    onProgress?.({ ...removed })
  }
  await dropSegments(store, before, {
    keepsLasting: false,
    onDropped({ changes, transactions }) {
      removed.changes += changes
      tally('transactions')(transactions)
    },
  })
  await removeOldest(store, BASELINES, before, () => onProgress?.({ ...removed }))
  await removeOldest(store, CHANGES, before, tally('changes'))
  const unused = `not exists (select from ${s}.changes c where c.at = r.at and c.id = r.change_id offset 0)`
  await sweep(store, `${s}.former_keys`, `at < $1::timestamptz and ${unused}`, before)
  await removeOldest(store, TRANSACTIONS, before, tally('transactions'))
  const orphan = `not exists (select from ${s}.transactions t where t.id = r.transaction_id offset 0)`
  await sweep(store, `${s}.labels`, `slot < $1::timestamptz and ${orphan}`, before)
  const reached = await reachedSegments(store, before)
  for (const ending of reached)
    await sweep(store, `${s}.label_sets${ending}`, `${slotOfPacked('a')} < $1::timestamptz and ${orphan}`, before)
  await forgetSamples(
    store,
    (table) => !table.includes('_segment_') || reached.some((ending) => table.endsWith(ending)),
  )
  return removed
}

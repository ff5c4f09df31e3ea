// What a purge clears away once its records are gone: index entries, outlines in the ledger, and the planner's samples.
import { unusedTraits } from '../capture/traits.js'
import { dropOutlines, type OutlineRange, outlinedBefore } from '../ledger/purge/openings.js'
import { withLedger } from '../ledger/stored/lock.js'
import { forgetSamples } from '../ledger/stored/statistics.js'
import type { Snapshot } from '../read/snapshot.js'
import { transact } from '../store/db.js'
import { FORMAT_VERSION } from '../store/migrations/index.js'
import { MAINTENANCE_SETTING, TRAIT_BLOCK } from '../store/names.js'
import { WHOLE_TRAIL } from '../store/purges.js'
import { segmentName } from '../store/segments.js'
import { maintain, maintenance, readOnly, type Store } from '../store/store.js'
import type { Purge } from './record.js'
import { loadLayout, segmentsOf, startOf } from './segments/layout.js'

/** The ids of the transactions whose rows a purge has deleted. */
export interface IdRange {
  lowest: bigint
  highest: bigint
}

const BATCH_PAGES = 500
const LAST_ID = 2n ** 63n - 1n

/** A read that the host's timeouts do not end. */
export const look = <Result>(store: Store, fn: (snapshot: Snapshot) => Promise<Result>): Promise<Result> =>
  readOnly(store, (rows) => fn({ s: store.names.s, rows }), { untimed: true })

/** An id above that of any transaction from before a time. Ids follow the clock, and this allows for one that was set back. */
async function idAfter({ s, rows }: Snapshot, time: string): Promise<bigint> {
  const [found] = await rows<{ id: string }>(
    (param) =>
      `select id::text from ${s}.transactions where at >= ${param(time)}::timestamptz + interval '1 hour' order by at limit 1`,
  )
  return found ? BigInt(found.id) : LAST_ID
}

/** What a purge to `before` may have deleted, for when it was killed and cannot say. */
export async function reachOf(snapshot: Snapshot, before: string): Promise<IdRange> {
  return { lowest: 0n, highest: await idAfter(snapshot, before) }
}

/** Undefined if nothing has gone early. */
async function outlineRange(snapshot: Snapshot, before: string): Promise<OutlineRange | undefined> {
  const { s, rows } = snapshot
  if ((await rows(() => `select from ${s}.purges_by_rule where scope > ${WHOLE_TRAIL} limit 1`)).length === 0) return
  const first = (await loadLayout(snapshot)).parts.find(
    ({ table, number }) => table === 'transactions' && number === 0n,
  )
  return { from: 0n, until: await idAfter(snapshot, before), ledgerUntil: first?.until ?? LAST_ID }
}

/** Whether a purge of the whole trail would remove an outline. */
export async function hasOldOutlines(snapshot: Snapshot, before: string): Promise<boolean> {
  const range = await outlineRange(snapshot, before)
  return range !== undefined && (await outlinedBefore(snapshot, before, range, 1)).length > 0
}

async function removeOutlines(store: Store, before: string, onStep: () => void): Promise<void> {
  let range = await look(store, (snapshot) => outlineRange(snapshot, before))
  while (range) {
    const rest: OutlineRange = range
    const from = await withLedger(store, 'DELETE', (snapshot) => dropOutlines(snapshot, before, rest))
    range = from === undefined ? undefined : { ...rest, from }
    onStep()
  }
}

/** Removes index entries that lead nowhere, a range of pages at a time, as their tables have no index that would find them. */
async function sweep(store: Store, table: string, condition: string, onStep: () => void): Promise<void> {
  const name = `${store.names.s}.${table}`
  const [size] = await maintain<{ pages: string }>(
    store,
    `select (pg_relation_size(to_regclass($1)) / current_setting('block_size')::int)::text as pages`,
    [name],
  )
  const envelope = maintenance(
    `set local ${MAINTENANCE_SETTING} = 'DELETE'; set local threadline.format = ${FORMAT_VERSION}; set local jit = off`,
  )
  for (let page = 0; page < Number(size?.pages); page += BATCH_PAGES) {
    const range = `ctid >= '(${page},0)' and ctid < '(${page + BATCH_PAGES},0)'`
    await transact(store.db, envelope, (tx) => tx.query(`delete from ${name} r where ${range} and ${condition}`))
    onStep()
  }
}

/** The endings of the names of the segments that may hold those ids. Without segments it is one empty ending. */
async function segmentsWith(store: Store, { lowest, highest }: IdRange): Promise<string[]> {
  const layout = await look(store, loadLayout)
  if (layout.parts.length === 0) return ['']
  const reached = segmentsOf(layout).filter((segment) => startOf(segment) <= highest && lowest < segment.until)
  return ['rest' as const, ...reached.map(({ number }) => number)].map((number) => segmentName('', number))
}

/** `deleted` is undefined if the purge deleted no row. A segment that it dropped has taken its own leftovers along. */
export async function removeLeftovers(
  store: Store,
  { scope, before }: Purge,
  deleted: IdRange | undefined,
  onStep: () => void,
): Promise<void> {
  const { s } = store.names
  const isWhole = scope === WHOLE_TRAIL
  if (isWhole) await removeOutlines(store, before, onStep)
  const reached = deleted ? await segmentsWith(store, deleted) : []
  if (deleted) {
    const unused = `not exists (select from ${s}.changes c where c.at = r.at and c.id = r.change_id offset 0)`
    if (isWhole) await sweep(store, 'former_keys', `at < '${before}' and ${unused}`, onStep)
    const isOrphan = `transaction_id between ${isWhole ? 0 : deleted.lowest} and ${deleted.highest}
      and not exists (select from ${s}.transactions t where t.id = r.transaction_id offset 0)`
    for (const table of ['labels', ...reached.map((ending) => `label_sets${ending}`)])
      await sweep(store, table, isOrphan, onStep)
    const isUnused = `transaction_id between ${isWhole ? 0 : deleted.lowest} & -${TRAIT_BLOCK} and ${deleted.highest} | ${TRAIT_BLOCK - 1}
      and ${await unusedTraits(store)}`
    for (const ending of reached) await sweep(store, `context_traits${ending}`, isUnused, onStep)
  }
  // A drop empties the first segment, and deletes from the rest.
  const touched = isWhole ? [...reached, segmentName('', 0n), segmentName('', 'rest')] : reached
  await forgetSamples(store, (table) => !table.includes('_segment_') || touched.some((end) => table.endsWith(end)))
}

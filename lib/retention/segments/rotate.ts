import { PURGE_ACTION } from '../../ledger/stored/actions.js'
import { read, type Snapshot } from '../../read/snapshot.js'
import { SEGMENT_IDS, SEGMENTED_TABLES } from '../../store/segments.js'
import type { Store } from '../../store/store.js'
import { ARCHIVE_ACTION } from '../archive/record.js'
import { convert, dependants } from './convert.js'
import { type Layout, loadLayout, segmentsOf, startOf } from './layout.js'
import { reshape } from './locks.js'

/** Why the trail's segments could not be kept up. Nothing is lost by it: a segment grows, and a purge deletes rows. */
export type Obstacle = { kind: 'published' } | { kind: 'busy' } | { kind: 'dependants'; names: string[] }

/** The start of the segment that is ready, and that the sequence has not reached. */
const nextStart = (layout: Layout): bigint | undefined =>
  segmentsOf(layout)
    .map(startOf)
    .find((start) => start > layout.lastId)

/** An idle trail gathers no segments. So retention's own records make none due, or each purge would lead to the next. */
async function isDue({ s, rows }: Snapshot, layout: Layout, spanMs: number): Promise<boolean> {
  const current = segmentsOf(layout).find(
    (segment) => startOf(segment) <= layout.lastId && layout.lastId < segment.until,
  )
  if (!current) return true
  const old = await rows(
    () => `select from (
        select min(at) from ${s}.transactions
        where id >= ${startOf(current)} and id < ${current.until} and (action in ('${PURGE_ACTION}', '${ARCHIVE_ACTION}')) is not true
      ) t(at) where at <= clock_timestamp() - ${spanMs} * interval '1 ms'`,
  )
  return old.length > 0
}

async function addNext(snapshot: Snapshot): Promise<true> {
  const { s, rows } = snapshot
  const layout = await loadLayout(snapshot)
  if (nextStart(layout) !== undefined) return true
  const number = [layout.lastId / SEGMENT_IDS + 1n, ...layout.parts.map(({ until }) => until / SEGMENT_IDS)].reduce(
    (a, b) => (a > b ? a : b),
  )
  const bounds = `for values from (${startOf({ number })}) to (${startOf({ number: number + 1n })})`
  for (const table of SEGMENTED_TABLES)
    await rows(() => `select ${s}.add_segment('${table}', '${number}', '${bounds}')`)
  return true
}

/**
 * Puts the trail in segments, and begins a new one once the present one's first record is `spanMs` old. It is safe to kill
 * at any point, and to run twice at once.
 */
export async function keepSegments(
  store: Store,
  spanMs: number,
  onProgress: () => void = () => {},
): Promise<Obstacle | undefined> {
  const { s } = store.names
  let layout = await read(store, loadLayout)
  if (layout.isPublished) return { kind: 'published' }
  if (layout.plain.length > 0) {
    const { plain } = layout
    const names = await read(store, (snapshot) => dependants(snapshot, plain))
    if (names.length > 0) return { kind: 'dependants', names }
    if (!(await convert(store, plain, onProgress))) return { kind: 'busy' }
    layout = await read(store, loadLayout)
  }
  if (nextStart(layout) === undefined) {
    const present = layout
    if (!(await read(store, (snapshot) => isDue(snapshot, present, spanMs)))) return undefined
    if (!(await reshape(store, addNext))) return { kind: 'busy' }
    layout = await read(store, loadLayout)
  }
  const start = nextStart(layout)
  if (start === undefined) return undefined
  // A transaction that began before the segment was added may not know of it, and a dump that did will not hold it.
  // `reshape` outlasts those, and its lock keeps a second process from moving the sequence back.
  const moved = await reshape(store, ({ rows }) =>
    rows(
      (param) =>
        `select setval(${param(`${s}.transaction_ids`)}, ${start}) where ${s}.last_transaction_id() < ${start}`,
    ),
  )
  return moved ? undefined : { kind: 'busy' }
}

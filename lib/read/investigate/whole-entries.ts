// A page of changes ends at a position, which may fall inside the transactions that were running then. A page for a person
// takes the rest of those too, and the pages after it leave them out.
import type { Change } from '../../store/types.js'
import type { Conditions } from '../conditions.js'
import { cursorOf, type Paging, parsePaging } from '../paging.js'
import { decodeToShow } from '../records.js'
import { changeSource, loadSpots, type Spot } from '../scan.js'
import type { Snapshot } from '../snapshot.js'
import { type Counts, countChanges } from './counts.js'
import { LARGE } from './entries.js'

/** How many changes a page takes on beyond its end. */
const MOST_ADDED = 500
/** A cursor has room for 500 transactions to leave out, and the next page adds its own. */
const MOST_SKIPPED = 400

export interface Completed {
  items: Change[]
  nextCursor: string | null
  /** The transactions that the page could not hold whole. */
  continued: string[]
}

export async function completeEntries(
  snapshot: Snapshot,
  conditions: Conditions,
  { items, nextCursor }: Omit<Completed, 'continued'>,
  { maxBytes }: Paging,
): Promise<Completed> {
  const { after, skipped = [], actionsAfter } = parsePaging({ cursor: nextCursor })
  const running = new Set(items.flatMap(({ transaction: { id, at } }) => (after && at <= after.at ? id : [])))
  if (!after || running.size === 0) return { items, nextCursor, continued: [] }

  // The count includes the change at its position, which is on this page.
  const upTo = { at: after.at, id: String(BigInt(after.id) - 1n) }
  const left = await countChanges(
    snapshot,
    conditions,
    [...running].map((id) => ({ id, upTo })),
  )
  const cut = [...running].filter((id) => left.get(id)?.changes !== 0 || !left.get(id)?.exact)
  const spots: Spot[] = []
  for (const id of cut.slice(0, Math.max(0, MOST_SKIPPED - skipped.length))) {
    const { changes, exact } = left.get(id) as Counts
    if (!exact || changes > LARGE || spots.length + changes > MOST_ADDED) continue
    const source = await changeSource(snapshot, { ...conditions, transactionIds: [id] }, after)
    spots.push(...(await source.read(after, undefined, changes)))
  }
  if (spots.length === 0) return { items, nextCursor, continued: cut }

  const loaded = decodeToShow(await loadSpots(snapshot, spots, { limit: spots.length, maxBytes }))
  // Large rows may not all fit.
  const whole = cut.filter(
    (id) =>
      left.get(id)?.exact && loaded.filter(({ transaction }) => transaction.id === id).length === left.get(id)?.changes,
  )
  return {
    items: [...items, ...loaded.filter(({ transaction }) => whole.includes(transaction.id))],
    nextCursor: cursorOf(after, [...skipped, ...whole], actionsAfter),
    continued: cut.filter((id) => !whole.includes(id)),
  }
}

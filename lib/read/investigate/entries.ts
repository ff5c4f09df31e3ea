import type { Change, Transaction } from '../../store/types.js'
import type { Conditions } from '../conditions.js'
import { cursorOf, type Paging, type Position } from '../paging.js'
import { decodeToShow, lostTransaction } from '../records.js'
import { before, changeSource, loadSpots, type Spot, scan, since } from '../scan.js'
import type { Snapshot } from '../snapshot.js'
import type { Zone } from '../text/zone.js'
import { transactionsById } from '../transactions.js'
import { largeAmong } from './counts.js'
import { type Summed, sumUp } from './summaries.js'

/** A transaction with more matching changes than this is one entry. */
export const LARGE = 100
/** After two large transactions, more are likely, so more changes are read at a go. */
const WIDE = 2000
/** Passing over a transaction's changes takes time. Once it has taken this long, the page ends early. */
const SKIPPING_MS = 40
const LEAST_ROUNDS = 2
/** Under a scope it ends after so many rounds, since their time depends on what others wrote. */
const SCOPED_ROUNDS = 5

/** All the matching changes of one transaction, from the one at `at` back. */
export interface Group extends Summed {
  at: string
  transaction: Transaction
}

export interface Entries {
  items: Change[]
  groups: Group[]
  nextCursor: string | null
  searchedTo: string | null
}

interface Found {
  spots: Spot[]
  /** Those that stand for their transaction. */
  heads: Set<Spot>
  next?: Position
  searchedTo?: string
}

async function find(
  snapshot: Snapshot,
  given: Conditions,
  { limit, after: start, skipped = [] }: Paging,
  deadline: number,
  floor: string | undefined,
): Promise<Found> {
  const conditions = { ...given, skipped: [...skipped] }
  const found: Found = { spots: [], heads: new Set() }
  const small = new Set(given.transactionIds)
  const started = performance.now()
  for (let round = 1, after = start; ; round++) {
    const count = round > LEAST_ROUNDS ? WIDE : limit + 1
    const { items, searchedTo } = await scan(
      await changeSource(snapshot, since(conditions, floor), after),
      after,
      count,
      deadline,
    )
    const firsts = new Map<string, Spot>()
    for (const spot of items) {
      if (firsts.size <= limit && !small.has(spot.transactionId) && !firsts.has(spot.transactionId))
        firsts.set(spot.transactionId, spot)
    }
    const large = await largeAmong(
      snapshot,
      conditions,
      [...firsts].map(([id, upTo]) => ({ id, upTo })),
      LARGE,
    )
    for (const spot of items) {
      const id = spot.transactionId
      if (conditions.skipped.includes(id)) continue
      if (found.spots.length === limit) return { ...found, next: found.spots.at(-1) }
      found.spots.push(spot)
      if (large.has(id)) {
        found.heads.add(spot)
        conditions.skipped.push(id)
      } else small.add(id)
    }
    if (searchedTo && searchedTo > (floor ?? '')) return { ...found, next: before(searchedTo), searchedTo }
    if (items.length < count) return floor ? { ...found, next: before(floor) } : found
    after = items.at(-1)
    const isLate = snapshot.scope ? round >= SCOPED_ROUNDS : performance.now() - started > SKIPPING_MS
    if (round >= LEAST_ROUNDS && isLate) return { ...found, next: after }
  }
}

/** Of the groups with these ids, those that reach into the next page, which must leave them out. */
export const reachingInto = (next: Position, ids: string[], transactions: Transaction[]): string[] =>
  ids.filter((id) => (transactions.find((one) => one.id === id)?.at ?? '') <= next.at)

/** A page of the timeline in which a large transaction is one entry. It searches until `deadline`, and then says how far it got. */
export async function entries(
  snapshot: Snapshot,
  conditions: Conditions,
  paging: Paging,
  deadline: number,
  /** The page goes no further back than this. */
  floor?: string,
  /** The zone of the times in a group's summary. */
  zone?: Zone,
): Promise<Entries> {
  const found = await find(snapshot, conditions, paging, deadline, floor)
  const batch = await loadSpots(
    snapshot,
    found.spots.filter((spot) => !found.heads.has(spot)),
    paging,
  )
  // Large rows may have filled the page sooner.
  const end = batch.hasMore ? found.spots.findIndex(({ id }) => id === batch.stored.at(-1)?.id) + 1 : undefined
  const heads = found.spots.slice(0, end).filter((spot) => found.heads.has(spot))
  const next = batch.hasMore ? batch.stored.at(-1) : found.next

  const ids = [...(paging.skipped ?? []), ...heads.map((head) => head.transactionId)]
  const transactions = new Map(
    (ids.length > 0 ? await transactionsById(snapshot, ids) : []).map((one) => [one.id, one]),
  )
  const summed = await sumUp(
    snapshot,
    conditions,
    heads.map((upTo) => ({ id: upTo.transactionId, upTo })),
    zone,
  )
  return {
    items: decodeToShow(batch),
    groups: heads.map((head) => ({
      at: head.at,
      transaction: transactions.get(head.transactionId) ?? lostTransaction(head),
      ...(summed.get(head.transactionId) as Summed),
    })),
    nextCursor: next ? cursorOf(next, reachingInto(next, ids, [...transactions.values()])) : null,
    searchedTo: (!batch.hasMore && found.searchedTo) || null,
  }
}

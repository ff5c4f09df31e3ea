import { ALL_TIME, type Conditions } from '../conditions.js'
import type { Position } from '../paging.js'
import { type Source, scan, upTo } from '../scan.js'
import type { Snapshot } from '../snapshot.js'
import type { Zone } from '../text/zone.js'
import { positionSource } from '../transactions.js'
import { type Bar, barsOver, doubling, endsOf, epoch, exactBars, SMALL_SPAN, type Span, spanOf } from './bars.js'

/** How long it tries to count all, and how many a bar counts if that fails. */
const COUNTING_MS = 200
const PER_BAR = 250

/** If it is not `exact`, there are at least so many. */
export interface Tally {
  transactions: number
  exact: boolean
}

export interface TransactionActivity {
  total: Tally
  activity: (Tally & Pick<Bar, 'from' | 'to'>)[]
}

const timeOf = ({ at }: Position): number => Date.parse(at)

/** Counts in one stretch of a search, from the span's end. */
async function countIn(source: Source<Position>, span: Span, most: number): Promise<Tally> {
  const { from, to } = endsOf(span)
  const reached = await source.reach(upTo(to), 4 * PER_BAR)
  const isWhole = reached === undefined || reached <= from
  const { length } = await source.read(upTo(to), isWhole ? from : reached, most + 1)
  return { transactions: Math.min(length, most), exact: isWhole && length <= most }
}

/** A time before which nothing matches. Under a scope it must not tell when the trail began. */
async function startOf({ s, rows, scope }: Snapshot, source: Source<Position>, oldest: number): Promise<number> {
  const [found] = await rows<{ at: string }>(() => `select ${epoch('min(at)')}::text as at from ${s}.transactions`)
  const first = Number(found?.at)
  for (const span of doubling(oldest).reverse()) {
    if (span[1] <= first) continue
    const { exact } = await countIn(source, span, 0)
    if (!exact) return scope ? span[0] : Math.max(span[0], first)
  }
  return oldest
}

/** The chart of transactions that are all known. */
export function exactActivity(all: Position[], conditions: Conditions, zone: Zone): TransactionActivity {
  const bars = exactBars(all.map(timeOf), conditions, zone)
  return {
    total: { transactions: all.length, exact: true },
    activity: bars.map(({ changes, ...bar }) => ({ ...bar, transactions: changes })),
  }
}

/** How many transactions match over time, at a cost that does not grow with the trail. */
export async function transactionActivity(
  snapshot: Snapshot,
  conditions: Conditions,
  zone: Zone,
): Promise<TransactionActivity> {
  const source = await positionSource(snapshot, conditions)
  const { items, searchedTo } = await scan(source, undefined, SMALL_SPAN + 1, performance.now() + COUNTING_MS)
  if (!searchedTo && items.length <= SMALL_SPAN) return exactActivity(items, conditions, zone)
  const times = items.map(timeOf)
  const [newest, oldest] = [times[0], times.at(-1)]
  if (newest === undefined || oldest === undefined) return { total: { transactions: 0, exact: false }, activity: [] }

  const isOpen = conditions.from === ALL_TIME.from
  const start = isOpen ? await startOf(snapshot, source, oldest) : oldest
  const bars: TransactionActivity['activity'] = []
  for (const span of barsOver(spanOf(conditions, start, newest + 1), zone)) {
    const known = times.filter((time) => time >= span[0] && time < span[1]).length
    const { transactions, exact } =
      span[0] > oldest ? { transactions: known, exact: true } : await countIn(source, span, PER_BAR)
    const isEmpty = exact && transactions === 0
    if (bars.length > 0 || !isEmpty || !isOpen)
      bars.push({ ...endsOf(span), transactions: Math.max(known, transactions), exact })
  }
  return {
    total: {
      transactions: bars.reduce((sum, bar) => sum + bar.transactions, 0),
      exact: bars.every((bar) => bar.exact),
    },
    activity: bars,
  }
}

// Counts the changes of a chart: from the totals where they fit, and by reading the rest within a budget.
import type { Conditions } from '../conditions.js'
import { OP_NAMES } from '../records.js'
import type { Snapshot } from '../snapshot.js'
import { coveredSpan, fitsTotals, storedCells, storedDoers, totalsState } from '../totals/stored.js'
import { type Bar, endsOf, noOps, type Span } from './bars.js'
import { countQueued, type Doers, type Part, type Walker, type Wanted, walkerOf } from './walked-counts.js'

/** How many changes a count reads from the newest back. It may read half as many again for the older bars. */
const BUDGET = 25_000
/** A chart alone gets less where each change takes a look-up, since it must not hold up the list below it. */
const CHART_BUDGET = 10_000
/** A condition on rows parses each. */
const ROW_BUDGET = 6000
/** A label's entries are in order only from one tenth of a second to the next. */
const SLOT_MS = 100

export interface Tally {
  bars: Required<Bar>[]
  cells: Part['cells']
  /** Empty unless they were asked for. An actor or a transaction may be listed more than once. */
  doers: Partial<Doers>[]
  exact: Record<'changes' | 'actors' | 'impersonated' | 'transactions', boolean>
}

interface Counted {
  parts: (Partial<Doers> & Pick<Part, 'cells'>)[]
  /** The spans that were not counted to the end. */
  cut: Span[]
}

const overlaps = (a: Span, b: Span): boolean => a[0] < b[1] && b[0] < a[1]

/** Gives each span an equal share, and then what the quiet ones left to the busy ones. */
async function countEach(walker: Walker, spans: Span[], budget: number, wanted: Wanted): Promise<Counted> {
  const share = Math.ceil(budget / 2 / spans.length)
  const first = await walker(spans, share, wanted)
  const busy = spans.filter((_, i) => (first[i] as Part).steps > share)
  const whole = first.filter(({ steps }) => steps <= share)
  const more = Math.floor((budget - whole.reduce((sum, { steps }) => sum + steps, 0)) / busy.length) - share
  if (busy.length === 0 || more < 2 * share) return { parts: first, cut: busy }
  const second = await walker(busy, more, wanted)
  return { parts: [...whole, ...second], cut: busy.filter((_, i) => (second[i] as Part).steps > more) }
}

/** The newest bars are counted whole, so that a busy chart has true heights as far back as the budget goes. */
async function countBars(walker: Walker, bars: Span[], budget: number, wanted: Wanted): Promise<Counted> {
  const [first, last] = [bars[0], bars.at(-1)]
  if (!first || !last) return { parts: [], cut: [] }
  const [newest] = (await walker([[first[0], last[1]]], budget, wanted)) as [Part]
  if (newest.steps <= budget) return { parts: [newest], cut: [] }
  const reached = newest.met[0] as number
  const older = await countEach(
    walker,
    bars.filter(([, until]) => until <= reached),
    budget / 2,
    wanted,
  )
  return { parts: [newest, ...older.parts], cut: [[reached, reached + SLOT_MS + 1], ...older.cut] }
}

export function tallyOf(spans: Span[], { parts, cut }: Counted): Tally {
  const bars = spans.map((span) => ({
    ...endsOf(span),
    changes: 0,
    exact: !cut.some((one) => overlaps(one, span)),
    ops: noOps(),
  }))
  const cells = parts.flatMap((part) => part.cells)
  for (const [place, , op, changes] of cells) {
    const bar = bars[place] as Required<Bar>
    bar.changes += changes
    bar.ops[OP_NAMES[op]] += changes
  }
  const isWhole = cut.length === 0
  const exact = { changes: isWhole, actors: isWhole, impersonated: isWhole, transactions: isWhole }
  return { bars, cells, doers: parts, exact }
}

const within = (bars: Span[], [since, until]: Span): Span[] =>
  bars.map(([start, end]): Span => [Math.max(start, since), Math.min(end, until)]).filter(([start, end]) => start < end)

/** Nothing may match beyond the ends of `bars`. With `impersonated`, it also counts who made the changes. */
export async function tally(
  snapshot: Snapshot,
  conditions: Conditions,
  bars: Span[],
  impersonated?: Conditions,
): Promise<Tally> {
  const wanted = { bars, impersonated }
  const walker = await walkerOf(snapshot, conditions)
  const fits = fitsTotals(snapshot, conditions)
  const parses = conditions.changed.length + conditions.values.length > 0 && !conditions.search
  const budget = parses ? ROW_BUDGET : fits || impersonated ? BUDGET : CHART_BUDGET
  const count = (spans: Span[]): Promise<Counted> => countBars(walker, spans, budget, wanted)
  const totals = bars.length > 0 && fits ? await totalsState(snapshot) : undefined
  const covered = totals?.state === 'kept' && coveredSpan(conditions, bars, totals.since)
  if (!covered) return tallyOf(bars, await count(bars))

  const edges = [await count(within(bars, [-Infinity, covered[0]])), await count(within(bars, [covered[1], Infinity]))]
  const doers = impersonated && (await storedDoers(snapshot, conditions, covered))
  const all = tallyOf(bars, {
    parts: [
      { ...doers, cells: await storedCells(snapshot, conditions, bars, covered) },
      await countQueued(snapshot, conditions, covered, wanted),
      ...edges.flatMap(({ parts }) => parts),
    ],
    cut: edges.flatMap(({ cut }) => cut),
  })
  if (!doers) return all
  all.exact.transactions &&= doers.exact.transactions
  all.exact.actors &&= doers.exact.actors
  if (!(conditions.tableIds ?? conditions.ops)) return all

  // The totals of actors are not kept by table.
  const { parts, cut } = await count(bars)
  return {
    ...all,
    doers: [
      ...all.doers.map(({ transactions }) => ({ transactions })),
      ...parts.map(({ actors, impersonated }) => ({ actors, impersonated })),
    ],
    exact: { ...all.exact, actors: cut.length === 0, impersonated: cut.length === 0 },
  }
}

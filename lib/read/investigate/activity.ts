import { ALL_TIME, type Conditions } from '../conditions.js'
import type { Snapshot } from '../snapshot.js'
import type { Zone } from '../text/zone.js'
import { type Bar, barsOver, doubling, epoch, SMALL_SPAN, type Span, spanOf } from './bars.js'
import { tally, tallyOf } from './tally.js'
import { type Part, walkerOf } from './walked-counts.js'

interface Extent {
  span?: Span
  /** The matches by millisecond, if they are few and have all been met. */
  cells?: Part['cells']
}

/** A span that holds every match, if there may be any. An open end is cut to the matches, as nearly as is quick. */
export async function extentOf(snapshot: Snapshot, conditions: Conditions): Promise<Extent> {
  const { s, rows, scope } = snapshot
  if (conditions.from !== ALL_TIME.from && conditions.to !== ALL_TIME.to) return { span: spanOf(conditions, 0, 0) }
  const walker = await walkerOf(snapshot, conditions)
  const [{ steps, met, matched, cells }] = (await walker([[0, Date.parse(ALL_TIME.to)]], SMALL_SPAN)) as [Part]
  if (steps <= SMALL_SPAN)
    return matched[0] === null ? {} : { span: spanOf(conditions, matched[0], matched[1] + 1), cells }

  const [oldest, newest] = met as [number, number]
  if (conditions.from !== ALL_TIME.from) return { span: spanOf(conditions, oldest, newest + 1) }
  // Indexes are walked newest first, so the start is found only to within a span.
  const older = doubling(oldest)
  const start = older[(await walker(older, 0)).findLastIndex((part) => part.steps > 0)]?.[0] ?? oldest
  // When the trail began is nothing that a scoped caller may learn.
  const [first] = scope
    ? []
    : await rows<{ at: string }>(() => `select ${epoch('min(at)')}::text as at from ${s}.changes`)
  return { span: spanOf(conditions, Math.max(start, Number(first?.at ?? 0)), newest + 1) }
}

/** Without the empty bars at an open end. A chart with nothing in it has no bars. */
export function trimmed<One extends Bar>(bars: One[], { from, to }: Conditions): One[] {
  const isUsed = ({ changes, exact }: Bar): boolean => changes > 0 || !exact
  if (!bars.some(isUsed)) return []
  return bars.slice(
    from === ALL_TIME.from ? bars.findIndex(isUsed) : 0,
    to === ALL_TIME.to ? bars.findLastIndex(isUsed) + 1 : undefined,
  )
}

/** How many changes match over time, at a cost that does not grow with the trail. */
export async function activity(snapshot: Snapshot, conditions: Conditions, zone: Zone): Promise<Bar[]> {
  const { span, cells } = await extentOf(snapshot, conditions)
  if (!span) return []
  const bars = barsOver(span, zone)
  if (!cells) return trimmed((await tally(snapshot, conditions, bars)).bars, conditions)
  const placed = cells.map(([time, ...rest]): Part['cells'][number] => [
    bars.findIndex(([, until]) => time < until),
    ...rest,
  ])
  return tallyOf(bars, { parts: [{ cells: placed }], cut: [] }).bars
}

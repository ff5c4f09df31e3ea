// The chart under a scope. The trail's ends, its ids and the entries of its indexes are everybody's, so it uses none of them.
import { ALL_TIME, type Conditions, Where } from '../conditions.js'
import { candidatesOf } from '../scope.js'
import type { Snapshot } from '../snapshot.js'
import type { Zone } from '../text/zone.js'
import { chooseWalk, newestChanges } from '../walks.js'
import {
  type Bar,
  barsOver,
  barsTable,
  doubling,
  endsOf,
  epoch,
  exactBars,
  SMALL_SPAN,
  type Span,
  spanOf,
} from './bars.js'

const PER_BAR = 250

/** Of the newest candidates in a span, the times of all and of those that match. */
interface Met {
  all: number[]
  matching: number[]
}

/** How many changes match over time. A bar that is not `exact` has at least that many. */
export async function scopedActivity(snapshot: Snapshot, conditions: Conditions, zone: Zone): Promise<Bar[]> {
  const { s, rows } = snapshot
  const candidates = candidatesOf(snapshot, conditions)
  const walk = await chooseWalk(snapshot, candidates)

  async function meet(spans: Span[], most: number): Promise<Met[]> {
    const found = await rows<{ met: string }>((param) => {
      const where = new Where(s, conditions, param)
      const inSpan = new Where(s, candidates, param, undefined, [
        `greatest(since, ${where.from})`,
        `least(last, ${where.to})`,
      ])
      const matches = candidates === conditions ? 'true' : `${where.kind()} and ${where.contextOf('c.transaction_id')}`
      return `select met::text from ${barsTable(param, spans)}, lateral (
        select json_build_object(
          'all', coalesce(json_agg(${epoch('at')}), '[]'), 'matching', coalesce(json_agg(${epoch('at')}) filter (where ${matches}), '[]')
        ) as met from (select * from (${newestChanges(s, walk, inSpan, most)}) c order by at desc, id desc limit ${most}) c
      ) m order by place`
    })
    return found.map(({ met }) => JSON.parse(met) as Met)
  }

  const [{ all, matching }] = (await meet([[0, Date.parse(ALL_TIME.to)]], SMALL_SPAN + 1)) as [Met]
  if (all.length <= SMALL_SPAN) return exactBars(matching, conditions, zone)

  // Indexes are walked newest first, so the oldest candidate is found only to within a span.
  const [oldest, end] = [Math.min(...all), Math.max(...all) + 1]
  const older = conditions.from === ALL_TIME.from ? doubling(oldest) : []
  const last = (await meet(older, 1)).findLastIndex((met) => met.all.length > 0)
  const spans = barsOver(spanOf(conditions, older[last]?.[0] ?? oldest, end), zone)
  const bars = (await meet(spans, PER_BAR + 1)).map((met, i) => ({
    ...endsOf(spans[i] as Span),
    changes: Math.min(met.matching.length, PER_BAR),
    exact: met.all.length <= PER_BAR,
  }))
  const first = bars.findIndex((bar) => bar.changes > 0 || !bar.exact)
  return first < 0 ? [] : bars.slice(older.length > 0 ? first : 0)
}

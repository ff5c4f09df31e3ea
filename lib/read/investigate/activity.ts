import { type Conditions, Where } from '../conditions.js'
import type { Snapshot } from '../snapshot.js'
import type { Zone } from '../text/zone.js'
import { chooseWalk, steps, type Walk } from '../walks.js'
import { type Bar, barsOver, barsTable, endsOf, epoch, exactBars, SMALL_SPAN, type Span, spanOf } from './bars.js'
import { scopedActivity } from './scoped-activity.js'

/** In a span that is not small, each bar counts so many and samples the rest. */
const PER_BAR = 80
const SAMPLES = 16
/** An operation's index is walked table by table. */
const MANY_TABLES = 50

interface Met {
  span: Span
  /** Of the matching changes that were met. */
  times: number[]
  /** Present if the walk stopped before the bar's start: the share of matches among all changes as far as it got. */
  share?: number
}

async function walkBars(
  { s, rows }: Snapshot,
  conditions: Conditions,
  walk: Walk,
  spans: Span[],
  most: number,
): Promise<Met[]> {
  const found = await rows<{ times: string | null; steps: string; passed: string | null }>((param) => {
    const whole = new Where(s, conditions, param)
    const where = new Where(s, conditions, param, undefined, [
      `greatest(since, ${whole.from})`,
      `least(last, ${whole.to})`,
    ])
    return `select times::text, steps::text, passed::text from ${barsTable(param, spans)}, lateral (
      select json_agg(${epoch('at')}) filter (where id is not null and ${where.kind()} and ${where.contextOf('c.transaction_id')}) as times,
        count(*) as steps, max(id) - min(id) + 1 as passed
      from (${steps(s, walk, where, most + 1)}) c
    ) met order by place`
  })
  return found.map((bar, i) => {
    const times = JSON.parse(bar.times ?? '[]') as number[]
    return {
      span: spans[i] as Span,
      times,
      ...(Number(bar.steps) > most && {
        share: times.length / Number(walk.by === 'time' ? bar.steps : (bar.passed ?? 1)),
      }),
    }
  })
}

/**
 * Ids count changes, so the first change after each of some times says how many there were in between, and stands for them.
 * So few samples are rough. They only bound `share`, which is finer, but would take a burst at the bar's end for the rule.
 */
async function estimate({ s, rows }: Snapshot, conditions: Conditions, bars: Met[]): Promise<Map<Met, number>> {
  const found = await rows<Record<'place' | 'total' | 'matching', string>>((param) => {
    const where = new Where(s, conditions, param)
    return `select place::text, sum(weight)::text as total, coalesce(sum(weight) filter (where matches), 0)::text as matching from (
      select place, matches, greatest(coalesce(lead(id) over (partition by place order by n), newest + 1) - id, 0) as weight
      from ${barsTable(
        param,
        bars.map(({ span }) => span),
      )},
        lateral (select id as newest from ${s}.changes where at <= last order by at desc limit 1) l, generate_series(0, ${SAMPLES - 1}) n,
        lateral (
          select id, ${where.kind()} and ${where.contextOf('c.transaction_id')} as matches from (
            select * from ${s}.changes where at between since + (last - since) * n / ${SAMPLES} and last order by at limit 1
          ) c
        ) c
    ) samples group by samples.place`
  })
  return new Map(
    found.map(({ place, total, matching }) => {
      const bar = bars[Number(place) - 1] as Met
      const hits = (Number(matching) / (Number(total) || 1)) * SAMPLES
      const margin = 2 * Math.sqrt(hits * (1 - hits / SAMPLES)) + 2
      const share = Math.min(Math.max(bar.share ?? 0, (hits - margin) / SAMPLES), (hits + margin) / SAMPLES, 1)
      return [bar, Number(Math.round(share * Number(total)).toPrecision(2))]
    }),
  )
}

/** How many changes match over time, at a cost that does not grow with the trail. An open end of the span is cut to the matches. */
export async function activity(snapshot: Snapshot, conditions: Conditions, zone: Zone): Promise<Bar[]> {
  if (snapshot.scope) return scopedActivity(snapshot, conditions, zone)
  const { s, rows } = snapshot
  const [all] = await rows<Record<'first' | 'last' | 'size' | 'tables', string>>((param) => {
    const end = (order: string): string =>
      `(select id, at from ${s}.changes c where ${new Where(s, conditions, param).time('c')} order by at ${order} limit 1)`
    return `select ${epoch('a.at')}::text as first, ${epoch('z.at')}::text as last, (z.id - a.id)::text as size,
      (select count(*) from (select from ${s}.tables limit ${MANY_TABLES + 1}) t)::text as tables from ${end('asc')} a, ${end('desc')} z`
  })
  if (!all) return []
  const chosen = await chooseWalk(snapshot, conditions)
  const walk: Walk =
    chosen.by === 'kinds' && !conditions.tableIds && Number(all.tables) > MANY_TABLES ? { by: 'time' } : chosen
  const most = Number(all.size) <= SMALL_SPAN ? SMALL_SPAN : PER_BAR

  const whole = spanOf(conditions, Number(all.first), Number(all.last) + 1)
  let bars = await walkBars(snapshot, conditions, walk, barsOver(whole, zone), most)
  const isRough = (bar: Met): boolean => bar.share !== undefined
  const used = bars.filter((bar) => isRough(bar) || bar.times.length > 0)
  if (used.length === 0) return []
  const tighter = spanOf(conditions, (used[0] as Met).span[0], (used.at(-1) as Met).span[1])
  if (used.some(isRough) && 4 * (tighter[1] - tighter[0]) < whole[1] - whole[0]) {
    bars = await walkBars(snapshot, conditions, walk, barsOver(tighter, zone), most)
  }
  if (bars.some(isRough)) {
    const estimates = await estimate(snapshot, conditions, bars.filter(isRough))
    return bars.map((bar) => ({
      ...endsOf(bar.span),
      changes: Math.max(bar.times.length, estimates.get(bar) ?? 0),
      exact: !isRough(bar),
    }))
  }
  return exactBars(
    bars.flatMap((bar) => bar.times),
    conditions,
    zone,
  )
}

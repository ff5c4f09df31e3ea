import type { Param } from '../../store/store.js'
import type { Change, Op } from '../../store/types.js'
import { ALL_TIME, type Conditions } from '../conditions.js'
import { startOfWeek, wallOf } from '../text/calendar.js'
import { DAY, type Zone } from '../text/zone.js'

/** A span with no more changes than this is counted whole. */
export const SMALL_SPAN = 5000
const MAX_BARS = 40
const SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600]
const HOUR = 3_600_000
const HOURS = [2, 3, 6, 12]
const MONTHS = [1, 3, 12, 120, 1200, 12_000]

/** The matching changes from one time to another, both included. */
export interface Bar {
  from: string
  to: string
  changes: number
  /** If not, there are at least so many. */
  exact: boolean
  /** `changes` by operation. */
  ops?: Record<Op, number>
}

export const noOps = (): Record<Op, number> => ({ insert: 0, update: 0, delete: 0, truncate: 0 })

/** Instants, from one up to but without the other. */
export type Span = [since: number, until: number]

/** Gives the start of the nth bar from the one that holds `first`. */
type Ruler = (n: number) => number

function rulers(first: number, zone: Zone): Ruler[] {
  const wall = zone.wallAt(first)
  const into = (length: number): number => ((wall % length) + length) % length
  const month = new Date(wall).getUTCFullYear() * 12 + new Date(wall).getUTCMonth()
  return [
    ...SECONDS.map(
      (seconds): Ruler =>
        (n) =>
          first - into(seconds * 1000) + n * seconds * 1000,
    ),
    // These keep to the clocks on a day when they change.
    ...HOURS.map(
      (hours): Ruler =>
        (n) =>
          zone.startOf(wall - into(hours * HOUR) + n * hours * HOUR),
    ),
    (n) => zone.startOf(wall - into(DAY) + n * DAY),
    (n) => zone.startOf(startOfWeek(wall) + n * 7 * DAY),
    ...MONTHS.map(
      (months): Ruler =>
        (n) =>
          zone.startOf(wallOf(0, month - (month % months) + n * months + 1)),
    ),
  ]
}

/** Cuts a span into the bars of a chart, at round times of the zone's calendar. */
export function barsOver([first, end]: Span, zone: Zone, most = MAX_BARS): Span[] {
  const ruler = rulers(first, zone).find((one) => one(most) >= end) as Ruler
  const bars: Span[] = []
  for (let n = 1, since = first; since < end; n++) {
    const until = Math.min(ruler(n), end)
    // A change of the clocks can leave a bar no time at all.
    if (until <= since) continue
    bars.push([since, until])
    since = until
  }
  return bars
}

/** Spans back from `end`, each twice as long as the one before, as far as 1970. */
export function doubling(end: number): Span[] {
  const spans: Span[] = []
  for (let until = end, length = 1000; until > 0; until -= length, length *= 2)
    spans.push([Math.max(until - length, 0), until])
  return spans
}

export const epoch = (time: string): string => `floor(extract(epoch from ${time}) * 1000)`

export function endsOf([since, until]: Span): Pick<Bar, 'from' | 'to'> {
  const text = (ms: number, micros: string): string => `${new Date(ms).toISOString().slice(0, -1)}${micros}Z`
  return { from: text(since, '000'), to: text(until - 1, '999') }
}

/** The table `b(since, last, place)`. */
export const barsTable = (param: Param, spans: Span[]): string =>
  `rows from (json_to_recordset(${param(JSON.stringify(spans.map(endsOf)))}::text::json) as ("from" timestamptz, "to" timestamptz))
    with ordinality b(since, last, place)`

export const spanOf = ({ from, to }: Conditions, first: number, end: number): Span => [
  from === ALL_TIME.from ? first : Date.parse(from),
  to === ALL_TIME.to ? end : Date.parse(to) + 1,
]

/** The chart of matches that are all known. Given only their times, its bars have no `ops`. */
export function exactBars(all: number[] | Pick<Change, 'at' | 'op'>[], conditions: Conditions, zone: Zone): Bar[] {
  const matches = all
    .map((one) => (typeof one === 'number' ? { time: one, op: undefined } : { time: Date.parse(one.at), op: one.op }))
    .sort((a, b) => a.time - b.time)
  const [first, last] = [matches[0], matches.at(-1)]
  if (!first || !last) return []
  return barsOver(spanOf(conditions, first.time, last.time + 1), zone).map((span) => {
    const inBar = matches.filter(({ time }) => time >= span[0] && time < span[1])
    const ops = noOps()
    for (const { op } of inBar) if (op) ops[op]++
    return { ...endsOf(span), changes: inBar.length, exact: true, ...(first.op && { ops }) }
  })
}

import type { Param } from '../../store/store.js'
import { ALL_TIME, type Conditions } from '../conditions.js'
import { startOfWeek, wallOf } from '../text/calendar.js'
import { DAY, type Zone } from '../text/zone.js'

/** A span with no more changes than this is counted whole. */
export const SMALL_SPAN = 5000
const MAX_BARS = 40
const SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200]
const MONTHS = [1, 3, 12, 120, 1200, 12_000]

/** The matching changes from one time to another, both included. */
export interface Bar {
  from: string
  to: string
  changes: number
  /** If not, `changes` is an estimate, or under a scope the least that there are. */
  exact: boolean
}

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
export function barsOver([first, end]: Span, zone: Zone): Span[] {
  const ruler = rulers(first, zone).find((one) => one(MAX_BARS) >= end) as Ruler
  const bars: Span[] = []
  for (let since = first; since < end; since = (bars.at(-1) as Span)[1])
    bars.push([since, Math.min(ruler(bars.length + 1), end)])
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

/** The chart of matches whose times are all known. */
export function exactBars(all: number[], conditions: Conditions, zone: Zone): Bar[] {
  const times = all.toSorted((a, b) => a - b)
  if (times.length === 0) return []
  return barsOver(spanOf(conditions, times[0] as number, (times.at(-1) as number) + 1), zone).map((span) => ({
    ...endsOf(span),
    changes: times.filter((time) => time >= span[0] && time < span[1]).length,
    exact: true,
  }))
}

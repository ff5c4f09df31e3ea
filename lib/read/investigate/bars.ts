import { startOfWeek, wallOf } from '../text/calendar.js'
import { DAY, type Zone } from '../text/zone.js'

const MAX_BARS = 40
const SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200]
const MONTHS = [1, 3, 12, 120, 1200, 12_000]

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

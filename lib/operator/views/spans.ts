// Short names for times, as a chart and a summary need them.
import { DAY, type Zone } from '../../read/text/zone.js'

const DAYS = ['Sun', 'Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat']
const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec']

/** These take a wall time. */
export const weekday = (wall: number): string => `${DAYS[new Date(wall).getUTCDay()]} ${new Date(wall).getUTCDate()}`
const month = (wall: number): string => MONTHS[new Date(wall).getUTCMonth()] as string
const year = (wall: number): number => new Date(wall).getUTCFullYear()
const clock = (wall: number, seconds = wall % 60_000 >= 1000): string =>
  new Date(wall).toISOString().slice(-13, seconds ? -5 : -8)

function date(wall: number, zone: Zone): string {
  const isThisYear = year(wall) === year(zone.wallAt(Date.now()))
  return `${weekday(wall)} ${month(wall)}${isThisYear ? '' : ` ${year(wall)}`}`
}

interface Ends {
  from: string
  to: string
}

/** Such as "Tue 22 Dec, 14:02". */
export function momentLabel(at: string, zone: Zone): string {
  const wall = zone.wallAt(Date.parse(at))
  return `${date(wall, zone)}, ${clock(wall, false)}`
}

/** Such as "Tue 22 Dec, 02:00–03:00" or "Fri 18 Dec – Thu 24 Dec". */
export function spanLabel({ from, to }: Ends, zone: Zone): string {
  const [start, last] = [zone.wallAt(Date.parse(from)), zone.wallAt(Date.parse(to))]
  const [first, second] = [date(start, zone), date(last, zone)]
  if (start % DAY === 0 && (last + 1) % DAY === 0) return first === second ? first : `${first} – ${second}`
  if (first !== second) return `${first}, ${clock(start, false)} – ${date(last + 1, zone)}, ${clock(last + 1, false)}`
  return `${first}, ${clock(start)}–${(last + 1) % DAY === 0 ? '24:00' : clock(last + 1)}`
}

const MOST_TICKS = 8

/** The label under each bar that has one. Those of short bars are at midnights, if there are enough. */
export function ticksOf(bars: Ends[], zone: Zone): (string | undefined)[] {
  const walls = bars.map(({ from }) => zone.wallAt(Date.parse(from)))
  const length = Math.max(...bars.map(({ from, to }) => Date.parse(to) + 1 - Date.parse(from)))
  const midnights = walls.flatMap((wall, i) => (wall % DAY === 0 ? i : []))
  const byDay = length < DAY * 0.9 && midnights.length > 2
  const places = byDay ? midnights : walls.flatMap((wall, i) => (i > 0 || wall % Math.min(length, DAY) === 0 ? i : []))
  const every = Math.ceil(places.length / MOST_TICKS)
  const textOf = (wall: number): string => {
    if (length > 300 * DAY) return String(year(wall))
    if (length > 20 * DAY) return `${month(wall)} ${year(wall)}`
    if (length >= DAY * 0.9) return `${new Date(wall).getUTCDate()} ${month(wall)}`
    return wall % DAY === 0 ? weekday(wall) : clock(wall, length < 60_000)
  }
  const shown = new Set(places.filter((_, n) => n % every === 0))
  // A label starts at its bar, so the last bars have no room for one.
  return walls.map((wall, i) => (shown.has(i) && bars.length - i >= bars.length / 9 ? textOf(wall) : undefined))
}

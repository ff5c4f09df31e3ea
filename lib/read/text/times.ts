import { InvalidDate } from '../../errors.js'
import { describe } from '../../validate.js'
import { parseDays } from './calendar.js'
import { DAY, offsetFrom, offsetText, Zone } from './zone.js'

const FORMAT = 'a date such as 2026-03-04 or 4 Mar 2026, with a time such as 15:30 if you like'
const UNITS: Record<string, number> = { minute: 60_000, hour: 3_600_000, day: DAY, week: 7 * DAY }
const AGO = /^(\d{1,5}) ?(?:(m)(?:in(?:ute)?s?)?|(h)(?:ours?)?|(d)(?:ays?)?|(w)(?:eeks?)?)(?: ago)?$/
const CLOCK =
  /^(?<date>.+?)(?:(?<=\d)t|,? (?:at )?)(?<hour>\d\d?)(?=:| ?[ap]\.?m)(?::(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d{1,9}))?)?)? ?(?:(?<half>[ap])\.?m\.?(?![a-z]))? ?(?<zone>.*)$/
const OFFSET = /^(?:z|utc|gmt|(?:utc|gmt)? ?[+-](?:[01]?\d|2[0-3])(?::?[0-5]\d(?::[0-5]\d)?)?)$/

type Edge = 'start' | 'end'

/** `micros` are the last three digits. */
const isoOf = (instant: number, micros: string): string => `${new Date(instant).toISOString().slice(0, -1)}${micros}Z`

/** The instant that a wall time means, or why it means none or two. */
function locate(wall: number, suffix: string, zone: Zone): number | string {
  if (OFFSET.test(suffix)) return wall - offsetFrom(suffix)
  if (suffix && !suffix.includes('/'))
    return `"${suffix.slice(0, 20).toUpperCase()}" may mean several zones. Give an offset such as +01:00, or none for ${zone.name}`
  const where = suffix ? Zone.named(suffix) : zone
  const [first, second] = where.instantsOf(wall)
  if (first !== undefined && second === undefined) return first
  const [before, after] = [wall - DAY, wall + DAY].map((near) => offsetText(where.offsetAt(near)))
  return first === undefined
    ? `the time never occurred in ${where.name}: the clocks skipped it as they went from ${before} to ${after}. Give an earlier or a later one`
    : `the time occurred twice in ${where.name}, as the clocks went back. Add ${before} for the first, or ${after} for the second`
}

function read(text: string, edge: Edge, zone: Zone, now: number): { at: string } | string | undefined {
  if (text === 'now') return { at: isoOf(now, edge === 'end' ? '999' : '000') }
  const [, amount, ...initials] = AGO.exec(text) ?? []
  const unit = Object.keys(UNITS).find((name) => initials.includes(name.charAt(0)))
  if (unit) return { at: isoOf(now - Number(amount) * (UNITS[unit] as number), '000') }

  const { date = text, hour, minute, second, fraction = '', half, zone: suffix = '' } = CLOCK.exec(text)?.groups ?? {}
  const days = parseDays(date, zone.wallAt(now))
  if (typeof days !== 'object') return days
  const [start, end] = days
  if (!hour) return { at: edge === 'start' ? isoOf(zone.startOf(start), '000') : isoOf(zone.startOf(end) - 1, '999') }

  const hours = half ? (Number(hour) % 12) + (half === 'p' ? 12 : 0) : Number(hour)
  if (end - start > DAY || Number(hour) > (half ? 12 : 23) || Number(minute) > 59 || Number(second) > 59)
    return undefined
  const instant = locate(start + ((hours * 60 + Number(minute ?? 0)) * 60 + Number(second ?? 0)) * 1000, suffix, zone)
  if (typeof instant === 'string') return instant
  const digits = fraction.padEnd(6, edge === 'end' ? '9' : '0')
  const unsaid = edge === 'start' || second ? 0 : minute ? 59_000 : 3_599_000
  return { at: isoOf(instant + unsaid + Number(digits.slice(0, 3)), digits.slice(3, 6)) }
}

/**
 * A time as people type and paste it, in the stored form. With no offset it is read in `zone`. It is the first or the last
 * microsecond of the last unit given, as `edge` says.
 */
export function parseTyped(typed: string, subject: string, edge: Edge, zone: Zone): string {
  const text = typed
    .slice(0, 200)
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\u2010-\u2015\u2212]/g, '-')
    .replace(/(?<=(?:[+-]\d\d:?\d\d|utc|gmt|\dz)\s*)\(.*\)\s*$/, '')
    .replace(/[()]/g, ' ')
    .replace(/\s+/g, ' ')
    .trim()
    .replace(/^(.+) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$/, '$1 $3 $2') // as `date` prints it
  const result = read(text, edge, zone, Date.now())
  if (typeof result === 'object' && /^(?!0000)\d{4}-/.test(result.at)) return result.at
  throw new InvalidDate(subject, FORMAT, describe(typed) + (typeof result === 'string' ? `, in which ${result}` : ''))
}

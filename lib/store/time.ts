import { Type } from '@sinclair/typebox'
import { InvalidDate } from '../errors.js'
import { describe } from '../validate.js'

const ISO =
  /^(\d{4}-\d\d-\d\d)(?:(?:T|\s+)(\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?\s*(?:Z|UTC|([+-]\d\d)(?::?(\d\d))?)?)?$/i
const FORMAT = 'a date such as 2026-03-04, or a time such as 2026-03-04T15:30:00Z'

/** An option that holds a time. `parseTime` checks it, with a better message than a schema could give. */
export const TimeInput = Type.Unsafe<string | Date>(Type.Unknown())

function fromText(text: string, edge: 'start' | 'end'): string | undefined {
  const [, day, minute, second = '00', fraction = '', zoneHours, zoneMinutes = '00'] = ISO.exec(text) ?? []
  const midnight = new Date(`${day}T00:00Z`)
  // Date rolls 30 February over into March.
  if (Number.isNaN(midnight.getTime()) || !midnight.toISOString().startsWith(day as string)) return undefined
  if (!minute) return `${day}T${edge === 'start' ? '00:00:00.000000' : '23:59:59.999999'}Z`
  const time = new Date(`${day}T${minute}:${second}${zoneHours ? `${zoneHours}:${zoneMinutes}` : 'Z'}`)
  return Number.isNaN(time.getTime())
    ? undefined
    : `${time.toISOString().slice(0, -4)}${fraction.padEnd(6, '0').slice(0, 6)}Z`
}

/**
 * Gives ISO 8601 in UTC with microseconds, which sorts as text. A time with no zone is UTC. A date alone is the
 * first or the last microsecond of that day, as `edge` says.
 */
export function parseTime(value: unknown, subject: string, edge: 'start' | 'end'): string {
  const text = value instanceof Date ? String(value.toJSON()) : typeof value === 'string' ? value.trim() : ''
  const time = fromText(text, edge)
  if (time && /^(?!0000)\d{4}-/.test(time)) return time
  const ambiguous = /^\d\d?[/.-]\d\d?[/.-]\d{2,4}\b/.test(text)
  throw new InvalidDate(subject, FORMAT, describe(value) + (ambiguous ? ', in which day and month are ambiguous' : ''))
}

/** SQL for the same form. */
export function timeText(column: string): string {
  return `to_char(${column} at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')`
}

import { DAY } from './zone.js'

/** Wall times, from `start` up to but without `end`. */
export type Days = [start: number, end: number]

const MONTHS = 'january february march april may june july august september october november december'.split(' ')
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /

export function wallOf(year: number, month: number, day = 1): number {
  const date = new Date(0)
  return date.setUTCFullYear(year, month - 1, day)
}

const monthOf = (year: number, month: number): Days => [wallOf(year, month), wallOf(year, month + 1)]

function dayOf(year: number, month: number, day: number): Days | undefined {
  const start = wallOf(year, month, day)
  // Date rolls 30 February over into March.
  return month >= 1 && month <= 12 && new Date(start).getUTCDate() === day ? [start, start + DAY] : undefined
}

/** Weeks start on Monday. */
export const startOfWeek = (wall: number): number => wall - (wall % DAY) - ((new Date(wall).getUTCDay() + 6) % 7) * DAY

function named(text: string, now: number): Days | undefined {
  const today = now - (now % DAY)
  if (text === 'today') return [today, today + DAY]
  if (text === 'yesterday') return [today - DAY, today]
  const days = /^last ([1-9]\d{0,3}) days$/.exec(text)?.[1]
  if (days) return [today - (Number(days) - 1) * DAY, today + DAY]
  const [, which, unit] = /^(this|last) (week|month|year)$/.exec(text) ?? []
  const back = which === 'last' ? 1 : 0
  const [year, month] = [new Date(now).getUTCFullYear(), new Date(now).getUTCMonth() + 1]
  if (unit === 'week') return [startOfWeek(now) - back * 7 * DAY, startOfWeek(now) + (1 - back) * 7 * DAY]
  if (unit === 'month') return monthOf(year, month - back)
  return unit ? [wallOf(year - back, 1), wallOf(year - back + 1, 1)] : undefined
}

/** The day, month or year that a date in lower case names. A string says why it is ambiguous. */
export function parseDays(typed: string, now: number): Days | string | undefined {
  const relative = named(typed, now)
  if (relative) return relative
  const text = typed
    .replace(WEEKDAY, '')
    .replace(/(\d)(?:st|nd|rd|th)\b(?: of)?/, '$1')
    .replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3')
  if (!/^[\da-z][\da-z ,./-]*$/.test(text)) return undefined
  const parts: string[] = text.match(/\d+|[a-z]+/g) ?? []
  const word = parts.find((part) => /^\D/.test(part))
  const years = parts.filter((part) => /^\d{4}$/.test(part))
  const small = parts.filter((part) => /^\d\d?$/.test(part)).map(Number)
  const month = word && word.length >= 3 ? MONTHS.findIndex((name) => name.startsWith(word)) + 1 : 0
  if (years.length + small.length + (month ? 1 : 0) !== parts.length || parts.length > 3 || years.length > 1)
    return undefined
  if (years.length === 0) {
    if (parts.length === 3)
      return month ? 'a year of two digits is ambiguous' : 'day and month are ambiguous, as is the year'
    return parts.length === 2 ? 'the year is missing' : undefined
  }

  const year = Number(years[0])
  const [a, b] = small
  if (month) return a === undefined ? monthOf(year, month) : dayOf(year, month, a)
  if (a === undefined) return [wallOf(year, 1), wallOf(year + 1, 1)]
  if (b === undefined) return a >= 1 && a <= 12 ? monthOf(year, a) : undefined
  if (parts[0] === years[0]) return dayOf(year, a, b)
  if (parts[2] !== years[0]) return undefined
  const [dayFirst, monthFirst] = [dayOf(year, b, a), dayOf(year, a, b)]
  return dayFirst && monthFirst && a !== b ? 'day and month are ambiguous' : (dayFirst ?? monthFirst)
}

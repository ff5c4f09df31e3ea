import { describe } from '../validate.js'

/** A span of time, with the short form in which it is shown. */
export interface Duration {
  seconds: number
  text: string
}

export const DAY_SECONDS = 86_400

/** The most days that 0 to 11 months in a row can have. */
const MONTHS = [0, 31, 62, 92, 123, 153, 184, 215, 245, 276, 306, 337]

/** Months and years count at their longest, so that nothing is purged before the calendar says so. */
function monthsInSeconds(months: number): number {
  const years = Math.floor(months / 12)
  return DAY_SECONDS * (365 * years + Math.ceil(years / 4) + (MONTHS[months % 12] as number))
}

const UNITS: [short: string, spellings: RegExp, seconds: (amount: number) => number][] = [
  ['s', /^(s|secs?|seconds?)$/, (n) => n],
  ['min', /^(mins?|minutes?)$/, (n) => n * 60],
  ['h', /^(h|hrs?|hours?)$/, (n) => n * 3600],
  ['d', /^(d|days?)$/, (n) => n * DAY_SECONDS],
  ['w', /^(w|wks?|weeks?)$/, (n) => n * 7 * DAY_SECONDS],
  ['mo', /^(mos?|months?)$/, monthsInSeconds],
  ['y', /^(y|yrs?|years?)$/, (n) => monthsInSeconds(12 * n)],
]

/** Reads such as "90d" or "6 months". Otherwise it says what it got, as the end of an error's message. */
export function readDuration(given: string): Duration | { got: string } {
  const [, digits, word] = /^(\d{1,10})\s*([a-z]*)$/.exec(given.trim().toLowerCase()) ?? []
  const amount = Number(digits)
  const unit = UNITS.find(([, spellings]) => spellings.test(word ?? ''))
  if (unit) return { seconds: unit[2](amount), text: `${amount}${unit[0]}` }
  const why = word === 'm' ? `, which could mean ${amount}min or ${amount}mo` : word === '' ? ', which has no unit' : ''
  return { got: describe(given) + why }
}

/** About that many seconds, in the largest unit that gives a fair number. */
export function roundDuration(seconds: number): Duration {
  const [short, size] = (
    [
      ['d', DAY_SECONDS],
      ['h', 3600],
      ['min', 60],
    ] as const
  ).find(([, size]) => seconds >= 2 * size) ?? ['s', 1]
  const amount = Math.max(1, Math.round(seconds / size))
  return { seconds: amount * size, text: `${amount}${short}` }
}

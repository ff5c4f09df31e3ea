import { InvalidFilter } from '../../errors.js'
import { describe } from '../../validate.js'
import { suggestion } from './nearest.js'

export const DAY = 86_400_000

const pad = (n: number): string => String(n).padStart(2, '0')

/** `+01:00`, with seconds only where a zone's history has them. */
export function offsetText(ms: number): string {
  const seconds = Math.abs(ms) / 1000
  const rest = seconds % 60 ? `:${pad(seconds % 60)}` : ''
  return `${ms < 0 ? '-' : '+'}${pad(Math.floor(seconds / 3600))}:${pad(Math.floor(seconds / 60) % 60)}${rest}`
}

export function offsetFrom(text: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /([+-])(\d\d?):?(\d\d)?(?::(\d\d))?$/.exec(text) ?? []
  return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
}

const REGIONS = ['africa', 'america', 'asia', 'atlantic', 'australia', 'europe', 'indian', 'pacific']

function canonical(timeZone: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone }).resolvedOptions().timeZone
  } catch {
    return undefined
  }
}

/** `wanted` is in lower case. */
function nameOf(wanted: string): string | undefined {
  // Intl takes IST, CST and the like for one of the several places that use them.
  if (/^[a-z]{3}$/.test(wanted) && !['utc', 'gmt', 'cet', 'eet', 'wet'].includes(wanted)) return undefined
  const typed = [wanted, ...REGIONS.map((region) => `${region}/${wanted}`)].find(canonical)
  const name = typed && canonical(typed)
  // It may answer with an older name, such as Asia/Calcutta for Asia/Kolkata.
  if (!typed?.includes('/') || name === 'UTC' || name?.toLowerCase() === typed) return name
  return typed.replace(/(?<=^|[/_])[a-z]/g, (letter) => letter.toUpperCase())
}

const known = new Map<string, Zone>()

/** A time zone. An instant is milliseconds since 1970, and a wall time is what a clock there shows, counted as if it were UTC. */
export class Zone {
  static readonly UTC = new Zone('UTC')
  readonly #format: Intl.DateTimeFormat | undefined

  private constructor(readonly name: string) {
    if (name !== 'UTC') this.#format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' })
  }

  /** By its name or its city, in any letter case. */
  static named(text: string, subject = 'tz', Invalid: new (message: string) => Error = InvalidFilter): Zone {
    const wanted = text
      .trim()
      .replace(/\s*\/\s*/g, '/')
      .replace(/\s+/g, '_')
      .toLowerCase()
    const name = known.get(wanted)?.name ?? nameOf(wanted)
    if (name === undefined) {
      const hint = suggestion(text, Intl.supportedValuesOf('timeZone'))
      throw new Invalid(`${subject}: expected a time zone such as Europe/Berlin or UTC, got ${describe(text)}${hint}`)
    }
    if (!known.has(wanted)) known.set(wanted, name === 'UTC' ? Zone.UTC : new Zone(name))
    return known.get(wanted) as Zone
  }

  offsetAt(instant: number): number {
    return this.#format ? offsetFrom(this.#format.format(instant).replace(/.*GMT/, '')) : 0
  }

  wallAt(instant: number): number {
    return instant + this.offsetAt(instant)
  }

  /** None if a clock change skips that time, and two if it repeats it. */
  instantsOf(wall: number): number[] {
    const offsets = new Set([wall - DAY, wall + DAY].map((near) => this.offsetAt(near)))
    return [...offsets].map((offset) => wall - offset).filter((instant) => this.wallAt(instant) === wall)
  }

  /** When a day that begins at this wall time starts, even if the clocks jump then. */
  startOf(wall: number): number {
    return this.instantsOf(wall)[0] ?? wall - this.offsetAt(wall - DAY)
  }

  /** A stored time as the clocks here showed it, in a form that can be typed in again. */
  label(at: string, precise = false): string {
    const instant = Date.parse(at)
    if (Number.isNaN(instant)) return at
    const offset = this.offsetAt(instant)
    const wall = new Date(instant + offset).toISOString().slice(0, 19).replace('T', ' ')
    return `${wall}${precise ? at.slice(19, -1) : ''} ${this.#format ? offsetText(offset) : 'UTC'}`
  }
}

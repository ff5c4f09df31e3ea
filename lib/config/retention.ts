import { InvalidOptions } from '../errors.js'
import { describe } from '../validate.js'
import { DAY_SECONDS, type Duration, readDuration, roundDuration } from './duration.js'
import type { Entries, Retention } from './schema.js'

const LONGEST_SECONDS = 500 * 366 * DAY_SECONDS
const LONGEST_DEFAULT_SEGMENT = 30 * DAY_SECONDS
const SEGMENTS_PER_KEEP = 24

/** What a config asks of retention, as `store_rule` takes it. */
export interface WantedRule {
  /** Null is for ever. */
  keep: Duration | null
  actions: Duration | null
  segment: Duration
  /** Each name or wildcard of the config. */
  entries: Record<string, { keep?: Duration } | false>
}

export interface Retaining {
  /** Null removes the stored rule, and undefined leaves it. */
  rule: WantedRule | null | undefined
  warnings: string[]
}

export function normalizeRetention(retention: Retention | undefined, tables: Entries): Retaining {
  const faults: string[] = []
  function parse(subject: string, given: string | undefined, most?: Duration): Duration | undefined {
    if (given === undefined) return undefined
    const read = readDuration(given)
    const fault = (expected: string, got = describe(given)): undefined =>
      void faults.push(`${subject}: expected ${expected}, got ${got}`)
    if ('got' in read) return fault('a duration such as "90d", "6mo" or "2y"', read.got)
    if (read.seconds < 1 || read.seconds > LONGEST_SECONDS) return fault('a duration from 1s to 500y')
    if (most && read.seconds > most.seconds) {
      const days = /^\d+ *(y|mo)/i.test(given.trim()) ? `, which can be ${read.seconds / 86_400} days` : ''
      return fault(`no more than retention.keep, which is ${most.text}`, describe(given) + days)
    }
    return read
  }

  const keep = parse('retention.keep', retention?.keep)
  const actions = parse('retention.actions', retention?.actions, keep)
  const segment =
    parse('retention.segment', retention?.segment) ??
    roundDuration(Math.min(LONGEST_DEFAULT_SEGMENT, (keep?.seconds ?? Infinity) / SEGMENTS_PER_KEEP))
  const entries = Object.entries(tables).map(
    ([name, policy]) => [name, policy && { keep: parse(`tables.${name}.keep`, policy.keep, keep) }] as const,
  )
  if (faults.length > 0) throw new InvalidOptions(faults.join('\n'))

  if (retention) {
    const rule = { keep: keep ?? null, actions: actions ?? null, segment, entries: Object.fromEntries(entries) }
    return { rule, warnings: [] }
  }
  const [first, ...others] = entries.flatMap(([name, entry]) => (entry && entry.keep ? name : []))
  const who = others.length > 0 ? `"${first}" and ${others.length} more have` : `"${first}" has`
  const warning = `${who} "keep", which purges nothing while the config has no "retention". Add "retention": {} to turn it on`
  return { rule: entries.length > 0 ? null : undefined, warnings: first === undefined ? [] : [warning] }
}

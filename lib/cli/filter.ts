import type { ParsedFilter } from '../read/filter.js'
import type { Reader } from '../read/reader.js'
import { filterFrom, type Query } from '../read/text/query.js'
import { Zone } from '../read/text/zone.js'
import { readerOf, type Trail } from '../trail.js'
import type { Flags } from './flags.js'
import { tell } from './terminal.js'

const CONDITIONS = [
  'table',
  'op',
  'changed',
  'value',
  'actor',
  'actor-type',
  'action',
  'transaction-id',
  'request-id',
  'correlation-id',
  'meta',
  'has-meta',
  'from',
  'to',
] as const
export const FILTER_FLAGS = [...CONDITIONS, 'tz'] as const

export const zoneIn = ({ tz }: Flags): Zone => (tz === undefined ? Zone.UTC : Zone.named(tz, '--tz'))

export function filterIn(flags: Flags): ParsedFilter {
  const query = CONDITIONS.flatMap((flag) =>
    [flags[flag] ?? []].flat().map((value): Query[number] => [flag.replace('-', ''), value.trim()]),
  )
  return filterFrom(query, zoneIn(flags))
}

export async function resolved(trail: Trail, typed: ParsedFilter, flags: Flags): Promise<ParsedFilter> {
  const { filter, notes } = await readerOf(trail).resolve(typed, zoneIn(flags))
  for (const note of notes) tell(note)
  return filter
}

export const narrowedBy = async (trail: Trail, typed: ParsedFilter, flags: Flags): Promise<Reader> =>
  readerOf(trail).narrow(await resolved(trail, typed, flags))

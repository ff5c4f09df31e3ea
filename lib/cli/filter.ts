import { InvalidFilter } from '../errors.js'
import type { ParsedFilter } from '../read/filter.js'
import type { Reader } from '../read/reader.js'
import { filterFrom, type Query } from '../read/text/query.js'
import { Zone } from '../read/text/zone.js'
import type { Flags } from './flags.js'
import { tell } from './terminal.js'

const CONDITIONS = [
  'table',
  'tenant',
  'op',
  'changed',
  'value',
  'actor',
  'actor-type',
  'action',
  'action-prefix',
  'status',
  'target',
  'target-key',
  'transaction-id',
  'request-id',
  'correlation-id',
  'remote-ip',
  'db-user',
  'meta',
  'has-meta',
  'from',
  'to',
] as const
export const FILTER_FLAGS = [...CONDITIONS, 'tz'] as const

export const zoneIn = ({ tz }: Flags): Zone => (tz === undefined ? Zone.UTC : Zone.named(tz, '--tz'))

/** A filter's messages begin with the name of its field, where the user typed a flag. */
const asFlag = (message: string): string =>
  message.replace(/^(?:filter\.)?(\w+)(?=[.:])/, (subject, field: string) => {
    const flag = CONDITIONS.find((name) => name.replace('-', '') === field.toLowerCase().replace(/^values$/, 'value'))
    return flag ? `--${flag}` : subject
  })

export function filterIn(flags: Flags): ParsedFilter {
  const query = CONDITIONS.flatMap((flag) =>
    [flags[flag] ?? []].flat().map((value): Query[number] => [flag.replace('-', ''), value.trim()]),
  )
  try {
    return filterFrom(query, zoneIn(flags))
  } catch (error) {
    throw error instanceof InvalidFilter ? new InvalidFilter(asFlag(error.message)) : error
  }
}

export async function resolved(reader: Reader, typed: ParsedFilter, flags: Flags): Promise<ParsedFilter> {
  const { filter, notes } = await reader.resolve(typed, zoneIn(flags))
  for (const note of notes) tell(note)
  return filter
}

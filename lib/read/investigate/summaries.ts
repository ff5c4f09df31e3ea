import type { Conditions } from '../conditions.js'
import type { Snapshot } from '../snapshot.js'
import type { Zone } from '../text/zone.js'
import { bulkSummaries } from './bulk.js'
import { bulkText } from './bulk-text.js'
import type { Counted, Counts } from './counts.js'
import { instantColumns, instantOf } from './instants.js'

export interface Summed {
  counts: Counts
  /** Such as "rental_rate set to 0.49 on 1,000 films". */
  summary: string
}

/** What the matching changes of each transaction did, by its id. With no `zone`, times stay as they are stored. */
export async function sumUp(
  snapshot: Snapshot,
  conditions: Conditions,
  wanted: Counted[],
  zone?: Zone,
): Promise<Map<string, Summed>> {
  if (wanted.length === 0) return new Map()
  const found = [...(await bulkSummaries(snapshot, conditions, wanted))]
  const timed = found
    .flatMap(([, { parts }]) => parts)
    .filter(({ columns }) => zone && columns.some(({ value }) => instantOf(value)))
  const isInstant = await instantColumns(
    snapshot,
    timed.map(({ table }) => ({ name: table })),
  )
  const valueText = (value: string, column: string, table: string): string => {
    const instant = instantOf(value)
    return zone && instant && isInstant(table, column) ? zone.label(instant) : value
  }
  return new Map(
    found.map(([id, { counts, parts }]) => [id, { counts, summary: bulkText(parts, counts.exact, valueText) }]),
  )
}

import type { StoredPolicy } from '../config/schema.js'
import type { Snapshot } from '../read/snapshot.js'
import type { Comparison } from './comparison.js'

export interface LiveColumn {
  name: string
  /** Without its domain or length, which a write then applies. */
  type: string
  generated: boolean
  /** How the trail hides it today, if it does. */
  rule: 'exclude' | 'mask' | 'paths' | 'digest' | null
}

/** A captured table as it is now. See `live_table`. */
export interface LiveTable {
  id: number
  name: string
  sql: string
  healthy: boolean
  policy: StoredPolicy
  /** Empty if it has lost its key. */
  keyColumns: string[]
  comparisons: Comparison[]
  doc: string
  key: string
  /** Whether it has triggers of the host's, and whether row-level security applies to this role. */
  hasTriggers: boolean
  isVeiled: boolean
  inherited: boolean
  /** The columns that its inheritance children have added. */
  childColumns: string[]
  columns: LiveColumn[]
}

export async function liveTable({ s, rows }: Snapshot, id: number): Promise<LiveTable | null> {
  const [found] = await rows<{ json: string | null }>(() => `select ${s}.live_table(${id})::text as json`)
  return JSON.parse(found?.json ?? 'null') as LiveTable | null
}

export const columnOf = ({ columns }: LiveTable, name: string): LiveColumn =>
  columns.find((column) => column.name === name) as LiveColumn

/** Runs a query that uses a table's `doc` or `key`. It gives two texts a row, and has `argument` as $1. */
export function asStored({ s, rows }: Snapshot, query: string, argument: string): Promise<{ a: string; b: string }[]> {
  return rows((param) => `select a, b from ${s}.as_stored(${param(query)}, ${param(argument)})`)
}

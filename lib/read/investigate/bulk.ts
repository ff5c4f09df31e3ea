// What large transactions did, within a budget. Inserts and deletes are only counted. Updates are read.
import { ERASED, REDACTED } from '../../store/names.js'
import type { Change, Op, Row } from '../../store/types.js'
import type { Conditions } from '../conditions.js'
import { decodeToShow } from '../records.js'
import { spell, spelling } from '../row-json.js'
import type { Snapshot } from '../snapshot.js'
import { bulkText, partText } from './bulk-text.js'
import { type Counted, type Counts, countChanges, loadCounted } from './counts.js'
import { type IsIgnored, ignoredIn } from './ignored.js'

/** How many updates are read, of all the transactions together, and how many bytes of them. */
const BUDGET = 5000
const BYTES = 8_000_000

export interface BulkColumn {
  /** As the changes have it. */
  column: string
  /** On how many rows it changed, or in how many changes if the part has no `rows`. */
  times: number
  /** What all of those set it to, if that is one plain value that the trail holds. Null is SQL's. */
  value?: string | null
}

/** A transaction's matching changes of one table and operation. */
export interface BulkPart {
  table: string
  op: Op
  changes: number
  /** How many rows the updates that were read changed. Absent if rows cannot be told apart by their keys. */
  rows?: number
  /** Whether all the changes were counted, and all the updates read. If not, each figure is a least one. */
  exact: boolean
  /** What the updates changed, the commonest first, less the `ignore`d columns. */
  columns: BulkColumn[]
  /** Set if updates were read, and each changed only `ignore`d columns. */
  onlyIgnored?: true
  text: string
}

export interface BulkSummary {
  counts: Counts
  /** The largest first. */
  parts: BulkPart[]
  /** One line of plain text. */
  text: string
}

/** Whether a stored value stands in for one that the trail does not hold. */
export const isStandIn = (value: unknown): boolean =>
  value === REDACTED || value === ERASED || (typeof value === 'string' && /^sha256:[\da-f]{64}$/.test(value))

function commonValue(column: string, updates: Change[]): Pick<BulkColumn, 'value'> {
  const row = updates[0]?.after as Row
  const value = row[column]
  const isPlain = value === null || (value !== undefined && typeof value !== 'object' && !isStandIn(value))
  if (!isPlain || updates.some(({ after }) => after?.[column] !== value)) return {}
  return { value: value === null ? null : spell(spelling(row)[column]) }
}

/** What some updates of one table did. */
function effectOf(updates: Change[], isIgnored: IsIgnored): Pick<BulkPart, 'rows' | 'columns' | 'onlyIgnored'> {
  if (updates.length === 0) return { columns: [] }
  const hasRows = updates.every(
    ({ key, changed }) =>
      key && Object.entries(key).every(([column, part]) => !changed.includes(column) && !isStandIn(part)),
  )
  const timesOf = (some: Change[]): number =>
    hasRows ? new Set(some.map(({ key }) => JSON.stringify(Object.values(key ?? {})))).size : some.length
  const byColumn = new Map<string, Change[]>()
  for (const change of updates) {
    for (const column of change.changed)
      if (!isIgnored(change, column) && !byColumn.get(column)?.push(change)) byColumn.set(column, [change])
  }
  const columns = [...byColumn].map(([column, some]) => ({
    column,
    times: timesOf(some),
    ...commonValue(column, some),
  }))
  return {
    ...(hasRows && { rows: timesOf(updates) }),
    columns: columns.sort((a, b) => b.times - a.times),
    ...(columns.length === 0 && updates.every(({ changed }) => changed.length > 0) && { onlyIgnored: true as const }),
  }
}

/** Shares the budget out. A transaction that needs less than its share leaves the rest to the larger ones. */
function sharesOf(wanted: Counted[], counts: Map<string, Counts>): (Counted & { most: number })[] {
  const needs = wanted
    .map((one) => {
      const updates = counts.get(one.id)?.kinds.filter(({ op }) => op === 'update') ?? []
      return { ...one, most: updates.reduce((total, { changes }) => total + changes, 0) }
    })
    .filter(({ most }) => most > 0)
    .sort((a, b) => a.most - b.most)
  let left = BUDGET
  return needs.map((one, place) => {
    const most = Math.min(one.most, Math.floor(left / (needs.length - place)))
    left -= most
    return { ...one, most }
  })
}

const updatesIn = (conditions: Conditions): Conditions => ({ ...conditions, ops: ['u'] })

/** The parts of a transaction, from its counts and those of its changes that were read. */
export function partsOf({ kinds, exact }: Counts, changed: Change[], isIgnored: IsIgnored): BulkPart[] {
  return kinds.map(({ table, op, changes }) => {
    const read = op === 'update' ? changed.filter((change) => change.op === op && change.table === table) : []
    const isWhole = exact && (op !== 'update' || read.length === changes)
    const part = { table, op, changes, exact: isWhole, ...effectOf(read, isIgnored), text: '' }
    return { ...part, text: partText(part) }
  })
}

/** For each transaction, by its id, what its matching changes did. */
export async function bulkSummaries(
  snapshot: Snapshot,
  conditions: Conditions,
  wanted: Counted[],
  /** Their counts, if the caller has them. */
  known?: Map<string, Counts>,
): Promise<Map<string, BulkSummary>> {
  const counted = known ?? (await countChanges(snapshot, conditions, wanted))
  const shares = sharesOf(wanted, counted)
  const batch = shares.length > 0 ? await loadCounted(snapshot, updatesIn(conditions), shares, BYTES) : undefined
  const updates = batch ? decodeToShow(batch).reverse() : []
  const isIgnored = await ignoredIn(snapshot, batch?.stored ?? [])
  return new Map(
    wanted.map(({ id }) => {
      const counts = counted.get(id) as Counts
      const own = updates.filter(({ transaction }) => transaction.id === id)
      const parts = partsOf(counts, own, isIgnored)
      return [id, { counts, parts, text: bulkText(parts, counts.exact) }]
    }),
  )
}

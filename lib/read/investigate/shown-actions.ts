// Which actions a list shows to a person. The API hides none.
import { InvalidFilter } from '../../errors.js'
import { type Conditions, conditionsOf, hidesDetails } from '../conditions.js'
import { narrows, type ParsedFilter, parseFilter } from '../filter.js'
import type { Snapshot } from '../snapshot.js'
import { findTables } from '../tables.js'

export const VIEW_ACTION = 'threadline.view'

/** What happened to a table, rather than to its rows. Each has the table's name in its meta. */
export const SCHEMA_CHANGED = 'threadline.schema.changed'
export const INTERRUPTED = 'threadline.capture.interrupted'

/** The trail's own chores, which would crowd a timeline. */
const ROUTINE = [
  'threadline.capture.installed',
  'threadline.capture.changed',
  'threadline.capture.repaired',
  'threadline.trail.upgraded',
  'threadline.baseline',
  'threadline.purge',
  'threadline.export',
]

/** Reading the pages must not fill them. So their views are left out, unless the filter or the scope asks for them. */
export function withoutViews(filter: ParsedFilter, scope?: ParsedFilter): ParsedFilter {
  const isAsked = [filter, scope].some(
    (one) => one?.action === VIEW_ACTION || one?.actionPrefix === VIEW_ACTION || one?.transactionId !== undefined,
  )
  return isAsked ? filter : { ...filter, withoutAction: VIEW_ACTION }
}

/** The schema changes and interruptions of a table, under any of its names. */
export async function tableNotes(
  snapshot: Snapshot,
  scope: Conditions,
  { table, from, to }: { table: string; from?: string; to?: string },
): Promise<Conditions[]> {
  if (scope.tableIds ?? scope.ops) return []
  const names = new Set((await findTables(snapshot, table)).flatMap(({ name, names }) => [name, ...names]))
  const filters = [...names].flatMap((name) =>
    [SCHEMA_CHANGED, INTERRUPTED].map((action) => ({ action, meta: { table: name }, from, to })),
  )
  return Promise.all(filters.map((filter) => conditionsOf(snapshot, [filter], scope)))
}

/** The actions that stand among a filter's changes: those that match and changed no rows, or the notes of its table. */
export async function timelineActions(
  snapshot: Snapshot,
  scope: Conditions,
  filter: ParsedFilter,
): Promise<Conditions[]> {
  const { table, from, to, ...rest } = filter
  if (table) return narrows(rest) ? [] : tableNotes(snapshot, scope, { table, from, to })
  if (filter.op ?? scope.tableIds ?? scope.ops) return []
  const conditions = await conditionsOf(snapshot, [withoutViews(filter, snapshot.scope?.filter)], scope)
  const routine = (filter.action ?? filter.actionPrefix ?? filter.transactionId) ? [] : ROUTINE
  return [{ ...conditions, withoutActions: [...conditions.withoutActions, ...routine], changedNothing: true }]
}

/** The actions that target a row or a table, whatever they changed. None if no target could be written so. */
export async function targetingActions(
  snapshot: Snapshot,
  scope: Conditions,
  target: NonNullable<ParsedFilter['target']>,
): Promise<Conditions[]> {
  if (hidesDetails(snapshot)) return []
  try {
    return [await conditionsOf(snapshot, [withoutViews(parseFilter({ target }), snapshot.scope?.filter)], scope)]
  } catch (error) {
    if (error instanceof InvalidFilter) return []
    throw error
  }
}

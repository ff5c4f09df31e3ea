// What several pages load in the same way.
import { type Conditions, conditionsOf } from '../read/conditions.js'
import { filledBy, withActions } from '../read/investigate/actions.js'
import { activity } from '../read/investigate/activity.js'
import { exactBars } from '../read/investigate/bars.js'
import { type Counts, countChanges } from '../read/investigate/counts.js'
import { entries } from '../read/investigate/entries.js'
import { timelineActions, withoutViews } from '../read/investigate/shown-actions.js'
import { foreignKeys } from '../read/related.js'
import type { Snapshot } from '../read/snapshot.js'
import { tablesById } from '../read/tables.js'
import { filterFrom, type Query, without } from '../read/text/query.js'
import { type Resolved, resolveFilter } from '../read/text/resolve.js'
import type { Change, Transaction } from '../store/types.js'
import type { Data } from './json/pages.js'
import type { Reference } from './json/records.js'
import { pagingOf, type Visit } from './visit.js'

/** One view of the trail: the caller's `scope`, and the `conditions` that the page's filter adds to it. */
export interface Filtered extends Resolved {
  snapshot: Snapshot
  scope: Conditions
  conditions: Conditions
}

export function readFiltered<Result>(
  { reader, zone }: Visit,
  query: Query,
  fn: (filtered: Filtered) => Promise<Result>,
): Promise<Result> {
  const typed = filterFrom(without(query, 'cursor'), zone)
  return reader.read(async (snapshot, scope) => {
    const resolved = await resolveFilter(snapshot, scope, typed, zone)
    return fn({ ...resolved, snapshot, scope, conditions: await conditionsOf(snapshot, [resolved.filter], scope) })
  })
}

export async function loadForm({
  snapshot,
  scope,
  filter,
  columns,
  notes,
}: Filtered): Promise<Pick<Data<'timeline'>, 'tables' | 'table' | 'columns' | 'notes'>> {
  const tables = [...new Set((await tablesById(snapshot, scope.tableIds)).map(({ name }) => name))].sort()
  return { tables, table: filter.table ?? null, columns, notes }
}

export async function loadReferences(snapshot: Snapshot, scope: Conditions, changes: Change[]): Promise<Reference[]> {
  const keys = await foreignKeys(snapshot, scope, 'child', [...new Set(changes.map(({ table }) => table))])
  return keys.map(({ child, columns, parent, referenced }) => ({
    table: child.name,
    columns,
    parent: parent.name,
    referenced,
    isKey: parent.keys[0]?.toSorted().join('\0') === referenced.toSorted().join('\0'),
  }))
}

export async function loadTimeline(
  visit: Visit,
  { snapshot, scope, conditions, filter }: Filtered,
): Promise<Omit<Data<'actor'>, 'actor' | 'transactions'>> {
  const { deadline, zone } = visit
  const paging = pagingOf(visit)
  const wanted = await timelineActions(snapshot, scope, filter)
  const floor = await filledBy(snapshot, wanted, { paging, deadline })
  const changes = await entries(snapshot, conditions, paging, deadline, floor)
  const { items, groups, nextCursor } = changes
  const isAll = groups.length === 0 && !nextCursor && (!paging.after || (items.length === 0 && !paging.actionsAfter))
  const times = items.map(({ at }) => Date.parse(at))
  const page = await withActions(snapshot, changes, wanted, { paging, deadline })
  return {
    ...page,
    references: await loadReferences(snapshot, scope, page.items),
    activity: isAll ? exactBars(times, conditions, zone) : await activity(snapshot, conditions, zone),
  }
}

/** What a list of transactions holds. */
export const listed = ({ snapshot, scope, filter }: Filtered): Promise<Conditions> =>
  conditionsOf(snapshot, [withoutViews(filter, snapshot.scope?.filter)], scope)

export async function withCounts(
  snapshot: Snapshot,
  conditions: Conditions,
  transactions: Transaction[],
): Promise<Data<'actor'>['transactions']> {
  const counts = await countChanges(snapshot, conditions, transactions)
  return transactions.map((transaction) => ({ transaction, counts: counts.get(transaction.id) as Counts }))
}

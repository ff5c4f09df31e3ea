// What several pages load in the same way.
import { type Conditions, conditionsOf } from '../read/conditions.js'
import { filledBy, withActions } from '../read/investigate/actions.js'
import { activity } from '../read/investigate/activity.js'
import { exactBars } from '../read/investigate/bars.js'
import { type Entries, entries } from '../read/investigate/entries.js'
import { remembering } from '../read/investigate/remembering.js'
import { timelineActions, withoutViews } from '../read/investigate/shown-actions.js'
import { type Summed, sumUp } from '../read/investigate/summaries.js'
import { completeEntries } from '../read/investigate/whole-entries.js'
import { type Paging, parsePaging } from '../read/paging.js'
import { foreignKeys } from '../read/related.js'
import type { Snapshot } from '../read/snapshot.js'
import { tablesById } from '../read/tables.js'
import { filterFrom, type Query, without } from '../read/text/query.js'
import { type Resolved, resolveFilter } from '../read/text/resolve.js'
import type { Zone } from '../read/text/zone.js'
import type { Change, Transaction } from '../store/types.js'
import type { Data } from './json/pages.js'
import type { Reference } from './json/records.js'
import { type EntryNotes, pagingOf, type Visit } from './visit.js'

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
  return reader.forTenant(typed.tenant).read(async (whole, scope) => {
    const snapshot = remembering(whole)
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

export async function loadReferences(
  snapshot: Snapshot,
  scope: Conditions,
  changes: Pick<Change, 'table'>[],
): Promise<Reference[]> {
  const keys = await foreignKeys(snapshot, scope, 'child', [...new Set(changes.map(({ table }) => table))])
  return keys.map(({ child, columns, parent, referenced }) => ({
    table: child.name,
    columns,
    parent: parent.name,
    referenced,
    isKey: parent.keys[0]?.toSorted().join('\0') === referenced.toSorted().join('\0'),
  }))
}

/** An entry with more changes than this says what they did, and folds them away. */
export const MANY_CHANGES = 10

type Listed = Entries & { actions: Transaction[] }
export type Timeline = Omit<Data<'timeline'>, 'tables' | 'table' | 'columns' | 'notes'> & { entryNotes?: EntryNotes }

/** The zone of the times in a summary. JSON has them as they are stored. */
export const summaryZone = ({ isJson, zone }: Visit): Zone | undefined => (isJson ? undefined : zone)

/** Makes each transaction on a page one whole entry. JSON keeps its changes in strict order from page to page. */
async function asEntries(
  visit: Visit,
  { snapshot, conditions }: Filtered,
  page: Listed,
  listFrom: (paging: Paging) => Promise<Listed>,
): Promise<Listed & { entryNotes: EntryNotes }> {
  const { continued, ...whole } = await completeEntries(snapshot, conditions, page, pagingOf(visit))
  if (whole.items.length > page.items.length && !page.searchedTo) {
    // The page may have taken all that was left.
    const { items, groups, actions, nextCursor } = await listFrom(parsePaging({ cursor: whole.nextCursor, limit: 1 }))
    if (items.length + groups.length + actions.length === 0 && !nextCursor) whole.nextCursor = null
  }
  const many = [...new Set(whole.items.map(({ transaction }) => transaction.id))].flatMap((id) => {
    const own = whole.items.filter(({ transaction }) => transaction.id === id)
    return own.length > MANY_CHANGES ? { id, upTo: own[0] } : []
  })
  return {
    ...page,
    ...whole,
    entryNotes: { continued, summaries: await sumUp(snapshot, conditions, many, visit.zone) },
  }
}

export async function loadTimeline(visit: Visit, filtered: Filtered): Promise<Timeline> {
  const { snapshot, scope, conditions, filter } = filtered
  const { deadline, zone } = visit
  const wanted = await timelineActions(snapshot, scope, filter)
  const changesFrom = async (paging: Paging): Promise<Entries> => {
    const floor = await filledBy(snapshot, wanted, { paging, deadline })
    return entries(snapshot, conditions, paging, deadline, floor, summaryZone(visit))
  }
  const paging = pagingOf(visit)
  const changes = await changesFrom(paging)
  const { items, groups, nextCursor } = changes
  const isAll =
    groups.length === 0 &&
    !nextCursor &&
    (!paging.after || (items.length === 0 && !paging.actionsAfter && !paging.skipped?.length))
  const listed = await withActions(snapshot, changes, wanted, { paging, deadline })
  const page = visit.isJson
    ? listed
    : await asEntries(visit, filtered, listed, async (next) =>
        withActions(snapshot, await changesFrom(next), wanted, { paging: next, deadline }),
      )
  return {
    ...page,
    references: await loadReferences(snapshot, scope, page.items),
    activity: isAll ? exactBars(items, conditions, zone) : await activity(snapshot, conditions, zone),
  }
}

/** What a list of transactions holds. */
export const listed = ({ snapshot, scope, filter }: Filtered): Promise<Conditions> =>
  conditionsOf(snapshot, [withoutViews(filter, snapshot.scope?.filter)], scope)

export async function withCounts(
  snapshot: Snapshot,
  conditions: Conditions,
  transactions: Transaction[],
  visit?: Visit,
): Promise<Data<'transactions'>['transactions']> {
  const summed = await sumUp(snapshot, conditions, transactions, visit && summaryZone(visit))
  return transactions.map((transaction) => ({ transaction, ...(summed.get(transaction.id) as Summed) }))
}

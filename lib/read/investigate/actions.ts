// Actions among changes. The two are read apart, and a page is cut where both are known to be complete.
import type { Change, Transaction } from '../../store/types.js'
import { ALL_TIME, type Conditions } from '../conditions.js'
import { cursorOf, type Paging, type Position, parsePaging } from '../paging.js'
import { before, merged, newestFirst, scan, since, upTo } from '../scan.js'
import type { Snapshot } from '../snapshot.js'
import { positionSource, transactionSource, transactionsById } from '../transactions.js'
import { type Group, reachingInto } from './entries.js'

/** The search for changes may have used up a page's time. */
const LEAST_MS = 500
/** How many transactions, for each entry of a page, show whether actions will fill it. */
const GLANCE = 4
const START = upTo(ALL_TIME.to)

export interface ChangePage {
  items: Change[]
  groups?: Group[]
  nextCursor: string | null
  searchedTo: string | null
}

interface Options {
  paging: Paging
  deadline?: number
  /** The changes are paged by id, so their times may be out of order. */
  byId?: boolean
}

/** Of a change and an action at one time, the change comes first. */
const actionsStart = ({ after, actionsAfter }: Paging): Position | undefined =>
  actionsAfter ?? (after && upTo(after.at))

/** The newest action that meets any of `wanted`. */
export async function latestAction(snapshot: Snapshot, wanted: Conditions[]): Promise<Transaction | undefined> {
  const sources = await Promise.all(wanted.map((conditions) => transactionSource(snapshot, conditions)))
  return (await merged(sources).read(undefined, undefined, 1))[0]
}

/**
 * A time by which the next actions fill a page, if a glance shows one. The search for changes can stop there. An index of
 * contexts may hold millions of views and no change.
 */
export async function filledBy(
  snapshot: Snapshot,
  wanted: Conditions[],
  { paging, deadline }: Options,
): Promise<string | undefined> {
  const [conditions] = wanted
  if (!conditions?.changedNothing || (conditions.labels.length === 0 && !conditions.recent && !conditions.tenant))
    return undefined
  const [start, limit] = [actionsStart(paging), paging.limit]
  const any = await positionSource(snapshot, { ...conditions, changedNothing: false }, start)
  const { items } = await scan(any, start, GLANCE * limit, deadline === undefined ? undefined : 0)
  if (items.length <= limit) return undefined
  const actions = await positionSource(snapshot, conditions, start)
  const at = (await actions.read(start, items.at(-1)?.at, limit + 1))[limit]?.at
  // Within one instant, the changes may be further on already.
  return at && at <= (paging.after?.at ?? at) ? at : undefined
}

/** Drops the changes from before `end`, and says where the next page's changes start. */
async function cutAt<Page extends ChangePage>(
  snapshot: Snapshot,
  page: Page,
  end: string,
  { paging, byId }: Options,
): Promise<{ kept: Page; next: Position; skipped: string[] }> {
  const firstOlder = page.items.findIndex(({ at }) => at < end)
  const items = firstOlder < 0 ? page.items : page.items.slice(0, firstOlder)
  const groups = page.groups?.filter(({ at }) => at >= end)
  const hasNone = page.items.length + (page.groups?.length ?? 0) === 0 && !page.nextCursor
  const next = byId || hasNone ? (items.at(-1) ?? paging.after ?? START) : before(end)
  const ids = [...(paging.skipped ?? []), ...(groups ?? []).map(({ transaction }) => transaction.id)]
  const transactions = ids.length > 0 ? await transactionsById(snapshot, ids) : []
  return { kept: { ...page, items, ...(groups && { groups }) }, next, skipped: reachingInto(next, ids, transactions) }
}

/** Adds to a page of changes the actions of its time that meet any of `wanted`. With more than `limit`, it ends sooner. */
export async function withActions<Page extends ChangePage>(
  snapshot: Snapshot,
  page: Page,
  wanted: Conditions[],
  options: Options,
): Promise<Page & { actions: Transaction[] }> {
  if (wanted.length === 0) return { ...page, actions: [] }
  const { paging, deadline } = options
  const start = actionsStart(paging)
  const { after: last, skipped } = parsePaging({ cursor: page.nextCursor })
  const isOnPage = (at: string): boolean => !last || at > last.at

  const sources = await Promise.all(wanted.map((one) => transactionSource(snapshot, since(one, last?.at), start)))
  const until = deadline === undefined ? undefined : Math.max(deadline, performance.now() + LEAST_MS)
  const { items, searchedTo } = await scan(merged(sources), start, paging.limit + 1, until)
  const found = items.filter(({ at }) => isOnPage(at))
  const actions = found.slice(0, paging.limit)
  const lastAction = found.length > actions.length ? actions.at(-1) : undefined
  const end = lastAction?.at ?? (searchedTo && isOnPage(searchedTo) ? searchedTo : undefined)

  if (end === undefined) {
    // If the clock stepped back, the actions are further on than the changes.
    const isAhead = last && start && newestFirst(upTo(last.at), start) < 0
    return { ...page, actions, ...(isAhead && { nextCursor: cursorOf(last, skipped, start) }) }
  }
  const cut = await cutAt(snapshot, page, end, options)
  return {
    ...cut.kept,
    actions,
    nextCursor: cursorOf(cut.next, cut.skipped, lastAction ?? before(end)),
    searchedTo: lastAction ? null : end,
  }
}

/** Entries of both kinds in the order in which a list shows them. The changes keep their own. */
export function interleaved<Entry extends { at: string }, Action extends { at: string }>(
  changes: Entry[],
  actions: Action[],
): (Entry | Action)[] {
  const all: (Entry | Action)[] = []
  let taken = 0
  for (const change of changes) {
    while ((actions[taken]?.at ?? '') > change.at) all.push(actions[taken++] as Action)
    all.push(change)
  }
  return [...all, ...actions.slice(taken)]
}

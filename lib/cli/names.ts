import { type IsIgnored, ignoredIn } from '../read/investigate/ignored.js'
import { actorNames, namesOfActors } from '../read/names/actors.js'
import { referenceTitles } from '../read/names/references.js'
import { titlesAt } from '../read/names/titles.js'
import type { Batch } from '../read/records.js'
import type { Snapshot } from '../read/snapshot.js'
import type { Change, Transaction } from '../store/types.js'

/** How many of an action's targets are printed. */
export const MAX_TARGETS = 20

/** What the people and the rows of one page were called at the time. Each is undefined where the trail does not know. */
export interface Names {
  actor: (transaction: Transaction) => string | undefined
  impersonated: (transaction: Transaction) => string | undefined
  target: (transaction: Transaction, place: number) => string | undefined
  /** The row that a foreign key leads to. A key of several columns has its title beside the last. */
  reference: (change: Change, side: 'before' | 'after', column: string) => string | undefined
  isIgnored: IsIgnored
}

/** Looks some things up, and gives the answers by their ids. */
async function byId<Wanted extends { id: string }>(
  wanted: Wanted[],
  find: (wanted: Wanted[]) => Promise<(string | undefined)[]>,
): Promise<Map<string, string | undefined>> {
  const found = wanted.length > 0 ? await find(wanted) : []
  return new Map(wanted.map(({ id }, place) => [id, found[place]]))
}

/** `changes` are from `batch`. */
export async function loadNames(
  snapshot: Snapshot,
  batch: Batch,
  changes: Change[],
  actions: Transaction[],
): Promise<Names> {
  const transactions = [...new Set([...changes.map(({ transaction }) => transaction), ...actions])]
  const actors = await namesOfActors(snapshot, transactions)
  const impersonated = await byId(
    transactions.flatMap(({ id, at, meta: { impersonatedUserId } }) =>
      impersonatedUserId ? { id, at, actor: { type: 'user', id: impersonatedUserId }, acted: false } : [],
    ),
    (wanted) => actorNames(snapshot, wanted),
  )
  const targets = await byId(
    transactions.flatMap(({ id, at, action }) =>
      (action?.targets ?? [])
        .slice(0, MAX_TARGETS)
        .flatMap(({ table, key }, place) => (key ? { id: `${id} ${place}`, table, key, at } : [])),
    ),
    (wanted) => titlesAt(snapshot, wanted),
  )
  const references = await referenceTitles(snapshot, changes)
  return {
    actor: ({ id }) => actors.get(id),
    impersonated: ({ id }) => impersonated.get(id),
    target: ({ id }, place) => targets.get(`${id} ${place}`),
    reference({ id, changed }, side, column) {
      const isShown = (name: string): boolean => changed.length === 0 || changed.includes(name)
      return references
        .filter((one) => one.change === id && one.side === side && one.columns.findLast(isShown) === column)
        .sort((a, b) => a.columns.length - b.columns.length)[0]?.title
    },
    isIgnored: await ignoredIn(snapshot, batch.stored),
  }
}

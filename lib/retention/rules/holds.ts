import { read } from '../../read/snapshot.js'
import type { Store } from '../../store/store.js'
import type { PurgeScope } from '../scope.js'
import { dueBefore, IN_FORCE, UNCONFIRMED } from './rule.js'

/** Gives the time before which it needs no record of a scope. Null holds all of them back, and undefined none. */
type Hold = (store: Store, scope: PurgeScope) => Promise<string | null | undefined>

/** All that can hold a rule's purge back. They are asked again just before it begins. */
const HOLDS: Hold[] = [
  async (store, scope) => (await read(store, (snapshot) => dueBefore(snapshot, IN_FORCE, scope))) ?? null,
  // It waits because one part is shorter, and may make another longer.
  (store, scope) => read(store, (snapshot) => dueBefore(snapshot, UNCONFIRMED, scope)),
]

/** The time before which nothing needs a scope's records, if there is one. */
export async function releasedBefore(store: Store, scope: PurgeScope): Promise<string | undefined> {
  const times: string[] = []
  for (const hold of HOLDS) {
    const before = await hold(store, scope)
    if (before === null) return undefined
    if (before) times.push(before)
  }
  return times.sort()[0]
}

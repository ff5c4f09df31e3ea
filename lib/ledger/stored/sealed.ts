import type { Snapshot } from '../../read/snapshot.js'
import { CONTEXT_ID } from '../../store/names.js'
import { type Opening, unpackOpenings } from '../format/opening.js'
import { readParts } from './openings.js'
import type { OpenLeaf } from './tree.js'

/** Some of a transaction's changes, in order, and the times between which they were made. */
export interface Stretch {
  openings: Opening[]
  since: string
  until: string
}

/** What the ledger says that a transaction holds, from the change after `after` on. */
export async function* sealedChanges(
  snapshot: Snapshot,
  leaf: OpenLeaf,
  after = CONTEXT_ID,
): AsyncGenerator<Stretch, undefined> {
  const later = (hex: string): Opening[] => unpackOpenings(hex).filter(({ id }) => BigInt(id) > BigInt(after))
  yield { openings: later(leaf.openings ?? ''), since: '-infinity', until: 'infinity' }
  if (!leaf.hasParts) return
  for await (const parts of readParts(snapshot, leaf.transactionId, after)) {
    for (const { openings, since, until } of parts) yield { openings: later(openings), since, until }
  }
}

import { LedgerAltered, LedgerDiverged } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { type Checkpoint, makeCheckpoint, resumedAt, signatureFault } from '../format/checkpoint.js'
import { labelOf, type NoteKey } from '../format/keys.js'
import type { Frontier } from '../format/tree.js'
import { loadCheckpoints, saveCheckpoint } from '../stored/checkpoints.js'
import { extendsCheckpoint } from '../stored/tree.js'

/**
 * Makes sure that `tree` extends every checkpoint that the database holds, and those that are `known` from outside it.
 * Gives a function that signs the tree once it has grown; `resume` starts a new origin.
 */
export async function signerFor(
  snapshot: Snapshot,
  tree: Frontier,
  key: NoteKey | undefined,
  known: Checkpoint[],
): Promise<(resume: boolean) => Promise<Checkpoint>> {
  const stored = await loadCheckpoints(snapshot)
  const own = key && stored.get(labelOf(key))
  const fault = own && signatureFault(own, [key])
  if (fault) throw new LedgerAltered(`The last checkpoint ${fault}`)
  for (const [signer, checkpoint] of stored) {
    if (!(await extendsCheckpoint(snapshot, tree, checkpoint))) {
      throw new LedgerAltered(
        `The ledger is not the one that ${signer} signed, at ${count(checkpoint.size, 'transaction')}`,
      )
    }
  }
  for (const checkpoint of known) {
    // Only the key itself can say that this history was given up.
    const givenUp = own && resumedAt(own) > resumedAt(checkpoint)
    if (givenUp || checkpoint.body === own?.body || (await extendsCheckpoint(snapshot, tree, checkpoint))) continue
    const got = tree.size < checkpoint.size ? `one of ${tree.size.toLocaleString('en')}` : 'one with other records'
    throw new LedgerDiverged(count(checkpoint.size, 'transaction'), got)
  }

  // A new key takes over the origin of the one that it replaces.
  const resumed = Math.max(0, ...(own ? [own] : [...stored.values()]).map(resumedAt))
  return async (resume) => {
    const checkpoint = makeCheckpoint(tree.size, tree.root, key, resume ? Math.max(Date.now(), resumed + 1) : resumed)
    if (key && checkpoint.text !== [...stored.values()][0]?.text)
      await saveCheckpoint(snapshot, labelOf(key), checkpoint)
    return checkpoint
  }
}

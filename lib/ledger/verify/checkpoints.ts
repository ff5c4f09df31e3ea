import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { type Checkpoint, makeCheckpoint, signatureFault } from '../format/checkpoint.js'
import { labelOf, type NoteKey } from '../format/keys.js'
import type { Frontier } from '../format/tree.js'
import { extendsCheckpoint } from '../stored/tree.js'
import type { Report } from './report.js'

/** What a checkpoint says of the ledger. */
export type Head = Pick<Checkpoint, 'size' | 'root'>

/** The ledger that checkpoints are held against. */
export interface Ledger {
  size: number
  startsWith: (head: Head) => Promise<boolean>
}

/** `roots` are those that were computed on the way to `tree`. For other sizes, stored hashes must lead from the one to the other. */
export const ledgerOf = (snapshot: Snapshot, report: Report, tree: Frontier, roots?: Map<number, string>): Ledger => ({
  size: tree.size,
  startsWith: async ({ size, root }) =>
    roots?.has(size)
      ? roots.get(size) === root
      : ((await extendsCheckpoint(snapshot, tree, makeCheckpoint(size, root)).catch(report.damaged)) ?? false),
})

/** Says whether the ledger starts as `head` has it. */
export async function checkHead(report: Report, ledger: Ledger, name: string, head: Head): Promise<boolean> {
  const size = count(head.size, 'transaction')
  if (head.size > ledger.size) {
    const message = `${name} is of ${size}, and the ledger has ${ledger.size.toLocaleString('en')}: it was cut off or rolled back`
    report.problem('rolled_back', message, { position: ledger.size })
  } else if (!(await ledger.startsWith(head))) {
    const message = `${name} is of ${size} other than the ledger's: those were altered or rolled back`
    report.problem('checkpoint_mismatch', message)
  } else return true
  return false
}

/** Says whether the checkpoint vouches for the ledger's start. */
export async function checkCheckpoint(
  report: Report,
  ledger: Ledger,
  name: string,
  checkpoint: Checkpoint,
  keys?: NoteKey[],
): Promise<boolean> {
  const fault = keys && signatureFault(checkpoint, keys)
  if (!fault) return checkHead(report, ledger, name, checkpoint)
  report.problem('bad_signature', `${name} ${fault}`)
  return false
}

export const STORED = 'A checkpoint in the database'

/** Checks the database's own checkpoints. Gives how many positions are under a checked signature. */
export async function checkStored(
  report: Report,
  ledger: Ledger,
  stored: Checkpoint[],
  keys: NoteKey[] | undefined,
): Promise<number> {
  const isOurs = ({ signatures }: Checkpoint): boolean =>
    !keys || signatures.some((one) => keys.some((key) => labelOf(key) === labelOf(one)))
  let signed = 0
  // The largest first: what a trusted key has signed since, another key's checkpoint can neither harm nor help.
  for (const one of stored.toSorted((a, b) => b.size - a.size || Number(isOurs(b)) - Number(isOurs(a)))) {
    const passed = !isOurs(one) && one.size <= signed
    if (passed) {
      const signers = one.signatures.map(labelOf).join()
      report.unchecked('other_key', `The ledger was also signed by ${signers}, whose public key was not given`)
    }
    const holds = await checkCheckpoint(report, ledger, STORED, one, passed ? undefined : keys)
    if (holds && keys) signed = Math.max(signed, one.size)
  }
  return signed
}

import { type Static, Type } from '@sinclair/typebox'
import { InvalidOptions, LedgerAltered } from '../../errors.js'
import { count } from '../../read/text/words.js'
import type { Store } from '../../store/store.js'
import { Callback, Exact, validator } from '../../validate.js'
import { type Checkpoint, CheckpointInput, parseCheckpoint, signatureFault } from '../format/checkpoint.js'
import { labelOf, type NoteKey, PublicKeysInput, parsePublicKeys } from '../format/keys.js'
import type { Progress } from '../options.js'
import { loadCheckpoints } from '../stored/checkpoints.js'
import { explainRights, readLedger } from '../stored/lock.js'
import { loadQueue } from '../stored/queue.js'
import { crossCheck } from './cross-checks.js'
import { checkDefinition, checkSearchIndexes } from './definition/definition.js'
import { checkFacts } from './facts.js'
import { checkLeaves } from './leaves.js'
import { checkPurges } from './purges.js'
import { type LedgerProblem, Report, type Verification } from './report.js'
import { checkShapes } from './shapes.js'
import { checkTotals } from './totals.js'
import { noteUnchecked } from './unchecked.js'

const VerifyOptions = Exact({
  /** The public key of each key that has sealed this trail. */
  publicKey: Type.Optional(PublicKeysInput),
  /** A checkpoint that was kept outside the database. */
  checkpoint: Type.Optional(CheckpointInput),
  /** Called now and then with the totals so far. */
  onProgress: Type.Optional(Callback<(checked: Progress) => void>()),
})
export type VerifyOptions = Static<typeof VerifyOptions>
const checkOptions = validator(VerifyOptions, InvalidOptions)

const isOfDefinition = ({ code }: LedgerProblem): boolean => code === 'definition_altered'

/** Says whether the checkpoint vouches for the ledger's start. */
function checkCheckpoint(
  report: Report,
  name: string,
  checkpoint: Checkpoint,
  root: string | undefined,
  keys?: NoteKey[],
): boolean {
  const size = count(checkpoint.size, 'transaction')
  const fault = keys && signatureFault(checkpoint, keys)
  if (fault) report.problem('bad_signature', `${name} ${fault}`)
  else if (root === undefined) {
    const { sealed } = report.result
    const message = `${name} is of ${size}, and the ledger has ${sealed.toLocaleString('en')}: it was cut off or rolled back`
    report.problem('rolled_back', message, { position: sealed })
  } else if (root !== checkpoint.root) {
    report.problem(
      'checkpoint_mismatch',
      `${name} is of ${size} other than the ledger's: those were altered or rolled back`,
    )
  } else return true
  return false
}

export async function verify(store: Store, options: VerifyOptions = {}): Promise<Verification> {
  const { publicKey, checkpoint, onProgress } = checkOptions(options, 'verify options')
  // An unset variable must not turn a check off in silence.
  const keys = 'publicKey' in options ? parsePublicKeys(publicKey) : undefined
  const given = 'checkpoint' in options ? parseCheckpoint(checkpoint) : undefined
  const report = new Report()
  const damaged = (error: unknown): undefined => {
    if (!(error instanceof LedgerAltered)) throw error
    report.problem('ledger_altered', error.message.replace(/\. Run .*/, ''))
  }

  await readLedger(store, async (snapshot) => {
    await checkDefinition(snapshot, report)
    // With a replaced function, sound entries would look wrong.
    if (report.result.ok) await checkSearchIndexes(snapshot, report)
    const queue = await loadQueue(snapshot).catch(damaged)
    const stored = [...((await loadCheckpoints(snapshot).catch(damaged))?.values() ?? [])]
    const sizes = new Set([...stored, ...(given ? [given] : [])].map(({ size }) => size))
    const { roots, removed } = await checkLeaves(snapshot, report, sizes, onProgress)
    const { sealed } = report.result

    let signed = 0
    // The largest first: what a trusted key has signed since, another key's checkpoint can neither harm nor help.
    const isOurs = ({ signatures }: Checkpoint): boolean =>
      !keys || signatures.some((one) => keys.some((key) => labelOf(key) === labelOf(one)))
    for (const one of stored.toSorted((a, b) => b.size - a.size || Number(isOurs(b)) - Number(isOurs(a)))) {
      const passed = !isOurs(one) && one.size <= signed
      if (passed)
        report.unchecked(
          'other_key',
          `The ledger was also signed by ${one.signatures.map(labelOf).join()}, whose public key was not given`,
        )
      const holds = checkCheckpoint(
        report,
        'A checkpoint in the database',
        one,
        roots.get(one.size),
        passed ? undefined : keys,
      )
      if (holds && keys) signed = Math.max(signed, one.size)
    }
    if (given && checkCheckpoint(report, 'The given checkpoint', given, roots.get(given.size), keys)) {
      signed = Math.max(signed, given.size)
    }
    if (keys && sealed > 0 && stored.length === 0 && report.result.ok) {
      report.problem(
        'bad_signature',
        'The database holds no checkpoint: the ledger was never signed, or its signatures were removed',
      )
    }
    await checkPurges(snapshot, report, removed)
    await crossCheck(snapshot, report, queue)
    await checkFacts(snapshot, report)
    await checkTotals(snapshot, report)

    if (!keys)
      report.unchecked('no_public_key', 'With no public key, whoever altered a record could have recomputed its hashes')
    if (!given)
      report.unchecked(
        'no_checkpoint',
        'With no checkpoint from outside the database, an end that was cut off does not show',
      )
    if (report.result.ok && (keys || given) && signed < sealed) {
      report.unchecked(
        'unsigned',
        `${count(sealed - signed, 'transaction')} sealed, but under no checked signature yet`,
      )
    }
    await noteUnchecked(snapshot, report, signed)
    await checkShapes(snapshot, report)
  })
    .catch((error: unknown) => {
      if (!report.result.problems.some(isOfDefinition)) throw error
      report.problem('definition_altered', `That stopped the checks before their end: ${(error as Error).message}`)
    })
    .catch(explainRights('verify'))
  // The definition is checked first, and told last: what happened to the records matters more.
  report.result.problems.sort((a, b) => Number(isOfDefinition(a)) - Number(isOfDefinition(b)))
  return report.result
}

import { type Static, Type } from '@sinclair/typebox'
import { InvalidOptions } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import type { Store } from '../../store/store.js'
import { Callback, Exact, validator } from '../../validate.js'
import { type Checkpoint, CheckpointInput, parseCheckpoint } from '../format/checkpoint.js'
import { type NoteKey, PublicKeysInput, parsePublicKeys } from '../format/keys.js'
import type { Progress } from '../options.js'
import { loadCheckpoints } from '../stored/checkpoints.js'
import { explainRights, readLedger } from '../stored/lock.js'
import { ALL_IDS, loadQueue, type Range } from '../stored/queue.js'
import { sizeOf } from '../stored/tree.js'
import { checkCheckpoint, checkStored, type Ledger, ledgerOf } from './checkpoints.js'
import { crossCheck } from './cross-checks.js'
import { checkDefinition, checkSearchIndexes } from './definition/definition.js'
import { Extent } from './extent.js'
import { checkFacts } from './facts.js'
import { checkLeaves, noneRemoved } from './leaves.js'
import { checkOwnTables } from './own-tables.js'
import { planFor } from './planner.js'
import { checkPurges, type Removed } from './purges.js'
import { type LedgerProblem, Report, type Verification } from './report.js'
import { checkShapes } from './shapes.js'
import { newerBlocks, newerExtent, noteOlder } from './since.js'
import { checkStrayLabels } from './strays.js'
import { checkTotals } from './totals.js'
import { noteUnchecked } from './unchecked.js'

const VerifyOptions = Exact({
  /** The public key of each key that has sealed this trail. */
  publicKey: Type.Optional(PublicKeysInput),
  /** A checkpoint that was kept outside the database. */
  checkpoint: Type.Optional(CheckpointInput),
  /** A checkpoint up to which the trail was verified before. Only the newer records are read. */
  since: Type.Optional(CheckpointInput),
  /** Called now and then with the totals so far. */
  onProgress: Type.Optional(Callback<(checked: Progress) => void>()),
})
export type VerifyOptions = Static<typeof VerifyOptions>
const checkOptions = validator(VerifyOptions, InvalidOptions)

const isOfDefinition = ({ code }: LedgerProblem): boolean => code === 'definition_altered'

/** What the caller trusts. */
interface Trusted {
  keys?: NoteKey[]
  given?: Checkpoint
  since?: Checkpoint
}

/** Gives how many positions a checked signature, or a checkpoint from outside, covers. */
async function checkCheckpoints(
  report: Report,
  ledger: Ledger,
  stored: Checkpoint[],
  { keys, given, since }: Trusted,
): Promise<number> {
  const covered = async (name: string, checkpoint?: Checkpoint): Promise<number> =>
    checkpoint && (await checkCheckpoint(report, ledger, name, checkpoint, keys)) ? checkpoint.size : 0
  const signed = Math.max(
    await covered('The checkpoint to start from', since),
    await checkStored(report, ledger, stored, keys),
    await covered('The given checkpoint', given),
  )
  if (keys && ledger.size > 0 && stored.length === 0 && report.result.ok) {
    const message = 'The database holds no checkpoint: the ledger was never signed, or its signatures were removed'
    report.problem('bad_signature', message)
  }
  return signed
}

/** All checks but the hashes, on the whole trail. */
async function compareAll(
  snapshot: Snapshot,
  report: Report,
  extent: Extent,
  queue: Range[] | undefined,
  removed: Removed,
): Promise<void> {
  await checkPurges(snapshot, report, removed)
  await crossCheck(snapshot, report, extent, queue)
  await checkStrayLabels(snapshot, report)
  await checkOwnTables(snapshot, report, queue !== undefined)
  await planFor(snapshot, 'lookUps')
  await checkFacts(snapshot, report)
  await planFor(snapshot, 'tables')
  await checkTotals(snapshot, report)
}

/** The same for what is newer than the position `from`. */
async function compareNewer(
  snapshot: Snapshot,
  report: Report,
  extent: Extent,
  queue: Range[] | undefined,
  removed: Removed,
  from: number,
): Promise<void> {
  await planFor(snapshot, 'lookUps')
  // How many older transactions are gone is not known.
  if (report.result.purged > 0) await checkPurges(snapshot, report, { ...removed, transactions: Infinity })
  await crossCheck(snapshot, report, extent, queue)
  await checkOwnTables(snapshot, report, queue !== undefined)
  await planFor(snapshot, 'lookUps')
  const filed = await snapshot.rows(() => `select from ${extent.of('facts')} f limit 1`)
  if (filed.length > 0) await checkFacts(snapshot, report)
  const blocks = await newerBlocks(snapshot, from)
  await planFor(snapshot, 'ranges')
  if (blocks) await checkTotals(snapshot, report, blocks)
}

function noteUnsigned(report: Report, { keys, given, since }: Trusted, signed: number): void {
  const { ok, sealed } = report.result
  if (!keys)
    report.unchecked('no_public_key', 'With no public key, whoever altered a record could have recomputed its hashes')
  if (!given && !since)
    report.unchecked(
      'no_checkpoint',
      'With no checkpoint from outside the database, an end that was cut off does not show',
    )
  if (ok && (keys || given || since) && signed < sealed)
    report.unchecked('unsigned', `${count(sealed - signed, 'transaction')} sealed, but under no checked signature yet`)
}

async function checkTrail(
  snapshot: Snapshot,
  report: Report,
  trusted: Trusted,
  onProgress: VerifyOptions['onProgress'],
): Promise<void> {
  const { given, since } = trusted
  await checkDefinition(snapshot, report)
  const isDefined = report.result.ok
  const queue = await loadQueue(snapshot).catch(report.damaged)
  const stored = [...((await loadCheckpoints(snapshot).catch(report.damaged))?.values() ?? [])]
  const from = since ? Math.max(0, Math.min(since.size, await sizeOf(snapshot))) : 0
  const sizes = new Set([...stored, ...(given ? [given] : [])].map(({ size }) => size))
  const removed = noneRemoved()
  const { tree, roots } = await checkLeaves(snapshot, report, { from }, { sizes, removed, onProgress })
  report.result.sealed = tree.size
  const ledger = ledgerOf(snapshot, report, tree, roots)
  const signed = await checkCheckpoints(report, ledger, stored, trusted)

  const extent =
    from === 0 ? new Extent(snapshot.s) : await newerExtent(snapshot, report, ledger, from, queue ?? ALL_IDS)
  if (extent.isWhole) await compareAll(snapshot, report, extent, queue, removed)
  else await compareNewer(snapshot, report, extent, queue, removed, from)
  await planFor(snapshot, 'reads')
  // With a replaced function, sound entries would look wrong.
  if (isDefined) await checkSearchIndexes(snapshot, report, extent.among)

  if (!extent.isWhole) await noteOlder(snapshot, report, extent, from)
  noteUnsigned(report, trusted, signed)
  await noteUnchecked(snapshot, report, extent, signed)
  await checkShapes(snapshot, report)
}

export async function verify(store: Store, options: VerifyOptions = {}): Promise<Verification> {
  const { publicKey, checkpoint, since, onProgress } = checkOptions(options, 'verify options')
  // An unset variable must not turn a check off in silence.
  const trusted = {
    keys: 'publicKey' in options ? parsePublicKeys(publicKey) : undefined,
    given: 'checkpoint' in options ? parseCheckpoint(checkpoint) : undefined,
    since: 'since' in options ? parseCheckpoint(since, 'since') : undefined,
  }
  const report = new Report()
  await readLedger(store, (snapshot) => checkTrail(snapshot, report, trusted, onProgress))
    .catch((error: unknown) => {
      if (!report.result.problems.some(isOfDefinition)) throw error
      report.problem('definition_altered', `That stopped the checks before their end: ${(error as Error).message}`)
    })
    .catch(explainRights('verify'))
  // The definition is checked first, and told last: what happened to the records matters more.
  report.result.problems.sort((a, b) => Number(isOfDefinition(a)) - Number(isOfDefinition(b)))
  return report.result
}

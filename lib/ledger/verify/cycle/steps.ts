// The checks of a full verification, cut into steps. Each is bounded, and has a snapshot of its own.
import type { Snapshot } from '../../../read/snapshot.js'
import { QUARTER } from '../../../read/totals/blocks.js'
import { hasTotals } from '../../../read/totals/sql.js'
import { timeText } from '../../../store/time.js'
import { resumedAt } from '../../format/checkpoint.js'
import { labelOf, type NoteKey } from '../../format/keys.js'
import { loadCheckpoints } from '../../stored/checkpoints.js'
import { ALL_IDS, loadQueue, type Range } from '../../stored/queue.js'
import { loadFrontier, sizeOf } from '../../stored/tree.js'
import { checkCheckpoint, checkHead, type Ledger, ledgerOf, STORED } from '../checkpoints.js'
import { crossCheck } from '../cross-checks.js'
import { checkDefinition, checkSearchIndexes } from '../definition/definition.js'
import { pinSearchPath } from '../definition/search-path.js'
import { Extent, except, idsAt, waitingIds } from '../extent.js'
import { checkFacts } from '../facts.js'
import { checkLeaves, noneRemoved } from '../leaves.js'
import { checkOwnTables } from '../own-tables.js'
import { planFor } from '../planner.js'
import { checkPurges, type Removed } from '../purges.js'
import { Report } from '../report.js'
import { checkShapes } from '../shapes.js'
import { sweep } from '../strays.js'
import { checkTotals } from '../totals.js'
import type { Cycle, Progress, Step } from './progress.js'
import { checkTwins } from './twins.js'

export interface Work {
  snapshot: Snapshot
  report: Report
  /** For the problems that only a whole cycle finds. */
  spanning: Report
  key: NoteKey | undefined
  head: Progress['head']
  /** Given if the step is this cycle's next. */
  cycle: Cycle | undefined
  /** About how many records a step reads. */
  limit: number
  onProgress: () => void
}

export interface Outcome {
  /** The step with its end. */
  step: Step
  head?: Progress['head']
  /** What changes in the cycle. With no `step`, it has ended. */
  cycle?: Partial<Cycle>
}

const REMEMBERED = 'A checkpoint that upkeep saw before'

const packRemoved = (removed: Removed): string =>
  JSON.stringify(removed, (_, value: unknown) => (typeof value === 'bigint' ? `${value}n` : value))

const unpackRemoved = (text: string | undefined): Removed =>
  text === undefined
    ? noneRemoved()
    : (JSON.parse(text, (_, value: unknown) =>
        typeof value === 'string' && /^-?\d+n$/.test(value) ? BigInt(value.slice(0, -1)) : value,
      ) as Removed)

/** The tree as its stored hashes have it. */
async function storedLedger({ snapshot, report }: Work): Promise<Ledger | undefined> {
  const tree = await loadFrontier(snapshot, await sizeOf(snapshot)).catch(report.damaged)
  return tree && ledgerOf(snapshot, report, tree)
}

/** Another key's signature cannot be checked, and may be the latest while keys are changed. So only its tree counts. */
async function treeStep(work: Work): Promise<Outcome['head']> {
  const { snapshot, report, key } = work
  await loadQueue(snapshot).catch(report.damaged)
  const stored = await loadCheckpoints(snapshot).catch(report.damaged)
  const ledger = await storedLedger(work)
  if (!stored || !ledger) return work.head
  let own: Outcome['head']
  for (const [signer, checkpoint] of stored) {
    const keys = key && labelOf(key) === signer ? [key] : undefined
    if ((await checkCheckpoint(report, ledger, STORED, checkpoint, keys)) && keys)
      own = { size: checkpoint.size, root: checkpoint.root, resumed: resumedAt(checkpoint) }
  }
  // Only the key itself can say that a history was given up.
  if (!work.head || (own && own.resumed > work.head.resumed)) return own
  const holds = await checkHead(report, ledger, REMEMBERED, work.head)
  return holds && own && own.size > work.head.size ? own : work.head
}

/** What stays the same for as long as no purge begins or gets on. */
async function stateOfPurges(snapshot: Snapshot): Promise<string> {
  const report = new Report()
  await planFor(snapshot, 'lookUps')
  await checkPurges(snapshot, report, noneRemoved())
  const [found] = await snapshot.rows<{ id: string | null }>(
    () => `select max(id)::text as id from ${snapshot.s}.facts where kind = 'purge'`,
  )
  return JSON.stringify([found?.id, report.result.unchecked])
}

async function definitionStep({ snapshot, report, cycle }: Work): Promise<Outcome['cycle']> {
  await checkDefinition(snapshot, report)
  const queue = await loadQueue(snapshot).catch(report.damaged)
  await checkShapes(snapshot, report)
  await checkOwnTables(snapshot, report, queue !== undefined)
  await planFor(snapshot, 'lookUps')
  await checkFacts(snapshot, report)
  return cycle && { purging: await stateOfPurges(snapshot), step: { of: 'records', from: 0 } }
}

async function compare({ snapshot, report }: Work, extent: Extent, queue: Range[] | undefined): Promise<void> {
  await crossCheck(snapshot, report, extent, queue)
  await planFor(snapshot, 'reads')
  await checkSearchIndexes(snapshot, report, extent.among)
}

async function recordsStep(work: Work, step: Step & { of: 'records' }): Promise<Outcome> {
  const { snapshot, report, cycle, head, onProgress } = work
  const size = await sizeOf(snapshot)
  const removed = unpackRemoved(cycle?.removed)
  const positions = { from: Math.min(step.from, size), to: Math.min(step.to ?? cycle?.size ?? size, size) }
  const limit = step.to === undefined ? work.limit : Infinity
  const { tree, to, isUnbroken } = await checkLeaves(snapshot, report, positions, { removed, limit, onProgress })

  // The leaves are genuine if they lead to the same root as a checkpoint does.
  const ledger = await storedLedger(work)
  if (ledger && head) await checkHead(report, ledger, REMEMBERED, head)
  if (ledger && isUnbroken && !(await ledger.startsWith(tree))) {
    const message = `The leaves up to position ${to - 1} do not lead to the ledger's stored hashes`
    report.problem('ledger_altered', message)
  }

  const queue = await loadQueue(snapshot).catch(report.damaged)
  const { sealed, gaps } = await idsAt(snapshot, { from: positions.from, to })
  const extent = new Extent(snapshot.s, [...sealed, ...except(gaps, await waitingIds(snapshot, queue ?? ALL_IDS))])
  await compare(work, extent, queue)
  return {
    step: { ...step, to },
    cycle: cycle && {
      done: to,
      removed: packRemoved(removed),
      blocks: await checkTwins(snapshot, work.spanning, extent, cycle.blocks),
      step: to < positions.to ? { of: 'records', from: to } : { of: 'waiting' },
    },
  }
}

/** A backlog is left until it is sealed, and is then checked as new records. */
async function waitingStep(work: Work): Promise<void> {
  const { snapshot, report, limit } = work
  const queue = await loadQueue(snapshot).catch(report.damaged)
  const extent = new Extent(snapshot.s, await waitingIds(snapshot, queue ?? ALL_IDS))
  const backlog = await snapshot.rows(
    () => `select from ${extent.of('transactions')} t union all select from ${extent.records} offset ${limit} limit 1`,
  )
  if (backlog.length === 0) await compare(work, extent, queue)
}

/** Where the totals of about `limit` changes end. The present quarter of an hour ends a step too, and the last has the future. */
async function endOfQuarters({ snapshot: { s, rows }, limit }: Work, since = '1970-01-01Z'): Promise<string> {
  const end = `(date_bin('${QUARTER} ms', at, timestamptz '1970-01-01Z') + interval '${QUARTER} ms')`
  const [found] = await rows<{ before: string }>((param) => {
    const start = `${param(since)}::timestamptz`
    return `select ${timeText(end)} as before from least(
      (select at from ${s}.changes where at >= ${start} and at < now() order by at offset ${limit} limit 1), now()
    ) at where at >= ${start} and ${hasTotals(s)}`
  })
  return found?.before ?? 'infinity'
}

async function totalsStep(work: Work, step: Step & { of: 'totals' }): Promise<Outcome> {
  const { snapshot, report } = work
  const before = step.before ?? (await endOfQuarters(work, step.since))
  await planFor(snapshot, 'ranges')
  await checkTotals(snapshot, report, { since: step.since, before })
  const next: Step = before === 'infinity' ? { of: 'pages', table: 'totals', page: 0 } : { of: 'totals', since: before }
  return { step: { ...step, before }, cycle: { step: next } }
}

async function pagesStep({ snapshot, report }: Work, step: Step & { of: 'pages' }): Promise<Step> {
  const page = await sweep(snapshot, report, step.table, step.page)
  if (page !== undefined) return { ...step, page }
  return step.table === 'totals' ? { of: 'pages', table: 'labels', page: 0 } : { of: 'purges' }
}

async function purgesStep({ snapshot, spanning, cycle }: Work): Promise<void> {
  const removed = unpackRemoved(cycle?.removed)
  // If a purge got on meanwhile, more are gone than the steps saw.
  const isExact = (await stateOfPurges(snapshot)) === cycle?.purging
  await checkPurges(snapshot, spanning, isExact ? removed : { ...removed, transactions: Infinity })
}

export async function runStep(work: Work, step: Step): Promise<Outcome> {
  if (step.of === 'definition') return { step, cycle: await definitionStep(work) }
  await pinSearchPath(work.snapshot)
  switch (step.of) {
    case 'tree':
      return { step, head: await treeStep(work) }
    case 'records':
      return recordsStep(work, step)
    case 'waiting':
      await waitingStep(work)
      return { step, cycle: { step: { of: 'totals' } } }
    case 'totals':
      return totalsStep(work, step)
    case 'pages':
      return { step, cycle: { step: await pagesStep(work, step) } }
    default:
      await purgesStep(work)
      return { step }
  }
}

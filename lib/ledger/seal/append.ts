import type { Snapshot } from '../../read/snapshot.js'
import { CONTEXT_ID } from '../../store/names.js'
import { isSegmented } from '../../store/segments.js'
import { hashFacts, hashLeaf, type Leaf, startDigest } from '../format/leaf.js'
import { newOpening, type Opening, packOpenings } from '../format/opening.js'
import type { Frontier, TreeNode } from '../format/tree.js'
import { hashErasures, isErasure, loadFacts } from '../stored/actions.js'
import { batches, list, Queue } from '../stored/cursor.js'
import { PART_SIZE, type Part, saveParts } from '../stored/openings.js'
import { type Range, saveQueue, waiting, without } from '../stored/queue.js'
import {
  type ChangeRecord,
  type ContextRecord,
  changesOf,
  contentOf,
  loadContexts,
  readChanges,
} from '../stored/records.js'
import { saveNodes } from '../stored/tree.js'

const TRANSACTIONS = 1000
const PARTS = 100
/** How long one database transaction goes on sealing, so that little is lost if it is killed. */
const ROUND_MS = 3000

/** Told of each so many records that were hashed. It may throw, to give up. */
export type Step = (transactions: number, changes: number) => void

interface Sealed extends Omit<Leaf, 'facts'> {
  openings: string
}

/** Hashes a transaction, taking its changes from the head of `changes`. */
async function sealOne(
  snapshot: Snapshot,
  transactionId: string,
  context: ContextRecord | undefined,
  changes: Queue<ChangeRecord>,
  step: Step,
): Promise<Sealed> {
  const own = newOpening(CONTEXT_ID)
  const erasures = isErasure(context) ? await hashErasures(snapshot, transactionId) : ''
  const digest = startDigest(context ? contentOf(context, own) : '', erasures)
  const parts: Part[] = []
  let openings: Opening[] = []
  let times: string[] = []
  let latest = context?.at ?? ''
  let split = false
  const endPart = (): void => {
    const [since = '', until = ''] = [times.sort()[0], times.at(-1)]
    parts.push({
      transactionId,
      firstChange: (openings[0] as Opening).id,
      since,
      until,
      openings: packOpenings(openings),
    })
    openings = []
    times = []
    split = true
  }

  for (;;) {
    const change = changes.peek() ?? (await changes.refill())
    if (change?.transactionId !== transactionId) break
    changes.drop()
    if (openings.length === PART_SIZE) endPart()
    if (parts.length === PARTS) {
      await saveParts(snapshot, parts.splice(0))
      step(0, PARTS * PART_SIZE)
    }
    const opening = newOpening(change.id)
    digest.add(change.id, change.at, contentOf(change, opening))
    openings.push(opening)
    times.push(change.at)
    if (change.at > latest) latest = change.at
  }
  step(1, parts.length * PART_SIZE + openings.length)
  if (split) {
    endPart()
    await saveParts(snapshot, parts)
  }
  return {
    transactionId,
    latest,
    digest: digest.end(),
    openings: packOpenings(context ? [own, ...openings] : openings),
  }
}

async function appendBatch(snapshot: Snapshot, tree: Frontier, ids: string[], step: Step): Promise<void> {
  const { s, rows } = snapshot
  const start = tree.size
  const [contexts, facts] = await Promise.all([
    loadContexts(snapshot, ids),
    loadFacts(snapshot, ids, start === 0 ? ids[0] : undefined),
  ])
  const changes = new Queue(readChanges(snapshot, changesOf(s, ids), { erased: false }))
  const leaves: (Sealed & Leaf)[] = []
  const nodes: TreeNode[] = []
  for (const id of ids) {
    const leaf = {
      ...(await sealOne(snapshot, id, contexts.get(id), changes, step)),
      facts: hashFacts(facts.get(id) ?? []),
    }
    leaves.push(leaf)
    nodes.push(...tree.add(hashLeaf(leaf)))
  }
  await changes.close()
  await rows((param) => {
    const column = (name: keyof (Sealed & Leaf), type = 'text'): string =>
      list(
        param,
        leaves.map((leaf) => leaf[name]),
        type,
      )
    return `with leaves as (
        select place, id, coalesce(nullif(latest, '')::timestamptz, 'infinity') as latest, digest, facts, decode(openings, 'hex') as openings
        from unnest(${column('transactionId', 'bigint')}, ${column('latest')}, ${column('digest')}, ${column('facts')}, ${column('openings')})
          with ordinality l(id, latest, digest, facts, openings, place)
      ), apart as (
        insert into ${s}.ledger_parts select id, ${CONTEXT_ID}, latest, latest, openings from leaves where (select ${isSegmented(s)})
      ) insert into ${s}.ledger select ${param(String(start))}::bigint + place - 1, id, latest, decode(digest, 'hex'),
        decode(nullif(facts, ''), 'hex'), case when not (select ${isSegmented(s)}) then openings end from leaves`
  })
  await saveNodes(snapshot, nodes)
}

/** Gives waiting transactions their positions, and extends `tree`. Says whether that was all of them. Call it under the lock. */
export async function append(
  snapshot: Snapshot,
  tree: Frontier,
  queue: Range[],
  step: Step = () => {},
): Promise<boolean> {
  const started = performance.now()
  let deadline: number | undefined
  let ranges = queue
  let all = true
  for await (const batch of batches<{ id: string }>(
    snapshot,
    (param) => waiting(snapshot.s, param, queue),
    TRANSACTIONS,
  )) {
    // Each round sorts all that waits. Going on for a multiple of that time keeps the whole linear.
    deadline ??= started + Math.max(ROUND_MS, 10 * (performance.now() - started))
    all = performance.now() < deadline
    if (!all) break
    const ids = batch.map(({ id }) => id)
    await appendBatch(snapshot, tree, ids, step)
    ranges = without(ranges, ids)
  }
  if (ranges !== queue || queue.length > 1) await saveQueue(snapshot, ranges)
  return all
}

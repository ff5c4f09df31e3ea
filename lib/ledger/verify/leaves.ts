import type { Snapshot } from '../../read/snapshot.js'
import { hashFacts, hashLeaf } from '../format/leaf.js'
import { EMPTY_ROOT, Frontier, subtreesOf, type TreeNode } from '../format/tree.js'
import type { Progress } from '../options.js'
import { loadFacts, purgeCutoff } from '../stored/actions.js'
import { batches, Queue } from '../stored/cursor.js'
import { changesOf, loadContexts, readChanges } from '../stored/records.js'
import { loadFrontier, loadNodes, type OpenLeaf, openLeaves, STORED_LEVEL } from '../stored/tree.js'
import { Extent, isAt, only, type Positions } from './extent.js'
import { planFor } from './planner.js'
import type { Removed } from './purges.js'
import type { Report } from './report.js'
import { TransactionCheck } from './transaction.js'

const TRANSACTIONS = 1000
const PROGRESS_EVERY = 5000
/** What a purged leaf costs, beside a record. */
const PURGED_WEIGHT = 0.2

export const noneRemoved = (): Removed => ({ change: '', transaction: '', transactions: 0, lastId: 0n })

export interface LeafOptions {
  /** The sizes at which the tree's root is wanted. */
  sizes?: Set<number>
  /** What is purged gets added to this. */
  removed?: Removed
  /** It stops after the transaction with which it has read so many records. */
  limit?: number
  onProgress?: (checked: Progress) => void
}

export interface Hashed {
  /** The stored hashes of the leaves before, with those that were hashed again. Only a checkpoint can vouch for it. */
  tree: Frontier
  /** At the first position, and at each of `sizes` that the tree reached from there. */
  roots: Map<number, string>
  /** The position after the last leaf. */
  to: number
  /** Whether no leaf and no stored hash was missing. */
  isUnbroken: boolean
}

async function checkNodes(snapshot: Snapshot, report: Report, nodes: TreeNode[]): Promise<void> {
  const stored = await loadNodes(snapshot, nodes)
  const wrong = nodes.find(({ hash }, i) => hash !== stored[i])
  if (!wrong) return
  const position = wrong.index * 2 ** wrong.level
  const message = `The stored hash of positions ${position} to ${position + 2 ** wrong.level - 1} is not that of their leaves`
  report.problem('ledger_altered', message, { position })
}

/** The ids of the leaves that may have records. Purged ones come in long runs, and one look shows that a run has none. */
async function idsWithRecords({ s, rows }: Snapshot, leaves: OpenLeaf[]): Promise<string[]> {
  const purged = leaves.filter(({ openings }) => openings === null).map(({ transactionId }) => only(transactionId))
  const x = new Extent(s, purged)
  const found =
    purged.length > 0
      ? await rows<{ id: string }>(
          () => `select id::text from ${x.of('transactions')} t union select transaction_id::text from ${x.records}`,
        )
      : []
  const back = new Set(found.map(({ id }) => id))
  return leaves
    .filter((leaf) => leaf.openings !== null || back.has(leaf.transactionId))
    .map((leaf) => leaf.transactionId)
}

/** Hashes the sealed records at some positions again. */
export async function checkLeaves(
  snapshot: Snapshot,
  report: Report,
  positions: Positions,
  { sizes, removed = noneRemoved(), limit = Infinity, onProgress }: LeafOptions = {},
): Promise<Hashed> {
  const { s } = snapshot
  const { from, to = from } = positions
  await planFor(snapshot, 'reads')
  const cutoff = await purgeCutoff(snapshot)
  const start = from === 0 ? new Frontier() : await loadFrontier(snapshot, from).catch(report.damaged)
  const tree =
    start ??
    new Frontier(
      from,
      subtreesOf([0, from]).map(() => EMPTY_ROOT),
    )
  const roots = new Map([[from, tree.root]])
  const done = { transactions: 0, changes: 0 }
  let told = 0
  let expected = from
  let left = limit
  const isUnbroken = (): boolean => start !== undefined && expected === tree.size
  const missing = (): void =>
    report.problem('ledger_altered', `The ledger has no position ${expected}`, { position: expected })
  const onChanges = (count: number): void => {
    done.changes += count
    left -= count
    if (done.changes - told < PROGRESS_EVERY) return
    told = done.changes
    onProgress?.({ ...done })
  }

  const query = (): string => `${openLeaves(s)} where ${isAt(positions)} order by l.position`
  for await (const leaves of batches<OpenLeaf>(snapshot, query, TRANSACTIONS)) {
    const all = leaves.map((leaf) => leaf.transactionId)
    const ids = await idsWithRecords(snapshot, leaves)
    const [contexts, facts] = await Promise.all([
      loadContexts(snapshot, ids),
      loadFacts(snapshot, all, tree.size === 0 ? all[0] : undefined),
    ])
    const changes = new Queue(readChanges(snapshot, changesOf(s, ids)))
    const walk = { snapshot, report, cutoff, removed, onChanges, changes }
    const nodes: TreeNode[] = []
    for (const leaf of leaves) {
      const { transactionId } = leaf
      const position = Number(leaf.position)
      if (position !== expected) missing()
      expected = position + 1
      await new TransactionCheck(walk, leaf).run(contexts.get(transactionId))
      if (hashFacts(facts.get(transactionId) ?? []) !== leaf.facts) {
        const message = `What transaction ${transactionId} did to tables, gaps or purges is not what was sealed`
        report.problem('facts_altered', message, { position, transactionId })
      }
      nodes.push(...tree.add(hashLeaf(leaf)).filter(({ level }) => level >= STORED_LEVEL))
      if (sizes?.has(tree.size)) roots.set(tree.size, tree.root)
      done.transactions++
      left -= leaf.openings === null ? PURGED_WEIGHT : 1
      if (left <= 0) break
    }
    await changes.close()
    // Behind a missing leaf, every node differs.
    if (isUnbroken()) await checkNodes(snapshot, report, nodes)
    onProgress?.({ ...done })
    if (left <= 0) return { tree, roots, to: expected, isUnbroken: isUnbroken() }
  }
  if (expected < to) missing()
  return { tree, roots, to: Math.max(expected, to), isUnbroken: isUnbroken() }
}

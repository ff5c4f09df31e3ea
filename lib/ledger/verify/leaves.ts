import type { Snapshot } from '../../read/snapshot.js'
import { hashFacts, hashLeaf } from '../format/leaf.js'
import { Frontier, type TreeNode } from '../format/tree.js'
import type { Progress } from '../options.js'
import { loadFacts, purgeCutoff } from '../stored/actions.js'
import { batches, Queue } from '../stored/cursor.js'
import { changesOf, loadContexts, readChanges } from '../stored/records.js'
import { loadNodes, type OpenLeaf, openLeaves, STORED_LEVEL } from '../stored/tree.js'
import type { Removed } from './purges.js'
import type { Report } from './report.js'
import { TransactionCheck } from './transaction.js'

const TRANSACTIONS = 1000
const PROGRESS_EVERY = 5000

async function checkNodes(snapshot: Snapshot, report: Report, nodes: TreeNode[]): Promise<void> {
  const stored = await loadNodes(snapshot, nodes)
  const wrong = nodes.find(({ hash }, i) => hash !== stored[i])
  if (!wrong) return
  const position = wrong.index * 2 ** wrong.level
  const message = `The stored hash of positions ${position} to ${position + 2 ** wrong.level - 1} is not that of their leaves`
  report.problem('ledger_altered', message, { position })
}

/** Hashes every sealed record again. Gives the roots that the tree has at `sizes`, as far as it reaches, and what is purged. */
export async function checkLeaves(
  snapshot: Snapshot,
  report: Report,
  sizes: Set<number>,
  onProgress?: (checked: Progress) => void,
): Promise<{ roots: Map<number, string>; removed: Removed }> {
  const { s } = snapshot
  const cutoff = await purgeCutoff(snapshot)
  const tree = new Frontier()
  const roots = new Map([[0, tree.root]])
  const done = { transactions: 0, changes: 0 }
  const removed = { change: '', transaction: '', transactions: 0, lastId: 0n }
  let told = 0
  let expected = 0
  const onChanges = (count: number): void => {
    done.changes += count
    if (done.changes - told < PROGRESS_EVERY) return
    told = done.changes
    onProgress?.({ ...done })
  }

  for await (const leaves of batches<OpenLeaf>(snapshot, () => `${openLeaves(s)} order by l.position`, TRANSACTIONS)) {
    const ids = leaves.map((leaf) => leaf.transactionId)
    const [contexts, facts] = await Promise.all([
      loadContexts(snapshot, ids),
      loadFacts(snapshot, ids, tree.size === 0 ? ids[0] : undefined),
    ])
    const walk = {
      snapshot,
      report,
      cutoff,
      removed,
      onChanges,
      changes: new Queue(readChanges(snapshot, changesOf(s, ids))),
    }
    const nodes: TreeNode[] = []
    for (const leaf of leaves) {
      const { transactionId } = leaf
      const position = Number(leaf.position)
      if (position !== expected)
        report.problem('ledger_altered', `The ledger has no position ${expected}`, { position: expected })
      expected = position + 1
      await new TransactionCheck(walk, leaf).run(contexts.get(transactionId))
      if (hashFacts(facts.get(transactionId) ?? []) !== leaf.facts) {
        const message = `What transaction ${transactionId} did to tables, gaps or purges is not what was sealed`
        report.problem('facts_altered', message, { position, transactionId })
      }
      nodes.push(...tree.add(hashLeaf(leaf)).filter(({ level }) => level >= STORED_LEVEL))
      if (sizes.has(tree.size)) roots.set(tree.size, tree.root)
      done.transactions++
    }
    await walk.changes.close()
    // Behind a missing leaf, every node differs.
    if (expected === tree.size) await checkNodes(snapshot, report, nodes)
    onProgress?.({ ...done })
  }
  report.result.sealed = tree.size
  return { roots, removed }
}

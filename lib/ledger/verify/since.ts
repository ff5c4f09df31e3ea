// What a verification of the newer records needs to know of the older ones, and what it has to say about them.
import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { timeText } from '../../store/time.js'
import { ERASE_ACTION, PURGE_ACTION } from '../stored/actions.js'
import { list } from '../stored/cursor.js'
import type { Range } from '../stored/queue.js'
import type { TimeRange } from '../totals/forget.js'
import { checkHead, type Ledger } from './checkpoints.js'
import { Extent, HIGHEST, type Ids, idsAt, only, waitingIds } from './extent.js'
import { checkLeaves } from './leaves.js'
import { planFor } from './planner.js'
import { Report } from './report.js'

/** A leaf's time can be a little earlier than those of the leaves before it. */
const LAST_LEAVES = 50

/** The ids of the leaves from a position on, of all that waits to be sealed, and those above every leaf. */
async function newerIds(snapshot: Snapshot, from: number, queue: Range[]): Promise<Ids[]> {
  const { sealed, gaps } = await idsAt(snapshot, { from })
  const [highest] = await snapshot.rows<{ id: string }>(
    () => `select max(transaction_id)::text as id from ${snapshot.s}.ledger`,
  )
  return [...sealed, ...gaps, ...(await waitingIds(snapshot, queue)), [BigInt(highest?.id ?? 0) + 1n, HIGHEST]]
}

/** The ids of the actions that account for what is erased or purged among some records. Of a scope's purges, the furthest covers all. */
async function actionsBehind({ s, rows }: Snapshot, x: Extent, isPurged: boolean): Promise<string[]> {
  const found = await rows<{ id: string }>(
    () => `select erased_by::text as id from ${x.of('erasures')} e
    union select coalesce(nullif(f.transaction_id, 0), (select transaction_id from ${s}.ledger where position = 0), 0)::text
    from (
      (select id from ${s}.purges order by before desc limit 1)
      union (select distinct on (scope) id from ${s}.purges_by_rule order by scope desc, before desc)
    ) p join ${s}.facts f on f.kind = 'purge' and f.id = p.id where ${isPurged}`,
  )
  return found.map(({ id }) => id)
}

/**
 * Gives the transactions that are newer than the position `from`. An older action could be edited to excuse a gap in them, so each
 * one that does is among them too, and is hashed again here.
 */
export async function newerExtent(
  snapshot: Snapshot,
  report: Report,
  ledger: Ledger,
  from: number,
  queue: Range[],
): Promise<Extent> {
  const { s, rows } = snapshot
  const ids = await newerIds(snapshot, from, queue)
  await planFor(snapshot, 'lookUps')
  const actions = await actionsBehind(snapshot, new Extent(s, ids), report.result.purged > 0)
  const leaves = await rows<{ position: string }>(
    (param) => `select position::text from ${s}.ledger
    where transaction_id = any(${list(param, actions, 'bigint')}) and (position between 0 and ${from - 1}) is true`,
  )
  for (const position of leaves.map((leaf) => Number(leaf.position))) {
    // Its counts are not those of newer records.
    const own = new Report()
    const { tree } = await checkLeaves(snapshot, own, { from: position, to: position + 1 })
    await checkHead(own, ledger, 'The tree up to an older erasure or purge', tree)
    for (const { code, message, ...place } of own.result.problems) report.problem(code, message, place)
  }
  return new Extent(s, [...ids, ...actions.map(only)])
}

/** The blocks of totals that began after the leaves before `from`. The others count older changes too. */
export async function newerBlocks({ s, rows }: Snapshot, from: number): Promise<TimeRange | undefined> {
  const [found] = await rows<{ since: string | null }>(
    () =>
      `select ${timeText('max(latest)')} as since from ${s}.ledger where position between ${from - LAST_LEAVES} and ${from - 1}`,
  )
  return found?.since ? { since: found.since } : undefined
}

export async function noteOlder({ s, rows }: Snapshot, report: Report, extent: Extent, from: number): Promise<void> {
  report.unchecked(
    'older_records',
    `Only what is newer than the first ${count(from, 'transaction')} was read. ` +
      'An edit of those, of their index entries or their totals does not show, and neither does a record that was added among them or with the id of one',
  )
  const [found] = await rows<{ removals: string }>(
    () => `select count(*)::text as removals from ${extent.of('transactions')} t where action in ('${ERASE_ACTION}', '${PURGE_ACTION}')
      and not exists (select from ${s}.ledger where transaction_id = t.id and position < ${from} offset 0)`,
  )
  const removals = Number(found?.removals)
  if (removals === 0) return
  report.unchecked(
    'older_removals',
    `${count(removals, 'newer action')} erased or purged records. What became of the older records was not read`,
  )
}

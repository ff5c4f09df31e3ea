// The transactions that changed a tenant's rows, whoever they were made for. No index has those, so they are found by their changes.
import { ALL_TIME, type Conditions, Where } from '../conditions.js'
import type { Position } from '../paging.js'
import { type Spot, spotsIn } from '../scan.js'
import type { Snapshot } from '../snapshot.js'
import { chooseWalk, newestChanges } from '../walks.js'

/** How many changes are read at a go, for each transaction that is wanted. */
const CHANGES_EACH = 4
/** Ids are drawn in the order of times, give or take a few. */
const NEIGHBOURS = 1000

/** Reads matching changes newest first, a few of each transaction, until `isEnough` or their end. */
async function gather(
  snapshot: Snapshot,
  conditions: Conditions,
  size: number,
  ids: string[],
  isEnough: (last: Spot) => Promise<boolean>,
): Promise<void> {
  const { s } = snapshot
  const walk = await chooseWalk(snapshot, conditions)
  for (let after: Spot | undefined; ; ) {
    const rest = { ...conditions, skipped: [...ids] }
    const from = after
    const spots: Spot[] = await spotsIn(
      snapshot,
      (param) => newestChanges(s, walk, new Where(s, rest, param, from), size),
      size,
    )
    ids.push(...new Set(spots.map(({ transactionId }) => transactionId)))
    after = spots[size - 1]
    if (!after || (await isEnough(after))) return
  }
}

/** The ids of transactions that include the newest `count` after a position which changed the tenant's rows. */
export async function writersOfRows(
  snapshot: Snapshot,
  given: Conditions,
  after: Position | undefined,
  count: number,
): Promise<string[]> {
  const { s, rows } = snapshot
  const conditions = { ...given, byTenantColumn: true }
  const to = after && after.at < given.to ? after.at : given.to
  const size = CHANGES_EACH * count + 50
  const ids: string[] = []

  // A transaction that had begun by then may have made its changes later.
  if (to < ALL_TIME.to) {
    const [begun] = await rows<{ id: string | null }>(
      (param) => `select max(id)::text as id from (
        select id from ${s}.transactions where at <= ${param(to)}::timestamptz order by at desc limit ${NEIGHBOURS}
      ) t`,
    )
    if (!begun?.id) return []
    const later = { ...conditions, from: to, to: ALL_TIME.to, lastTransaction: begun.id }
    await gather(snapshot, later, size, ids, () => Promise.resolve(false))
  }

  // Any transaction that has not been met began no later than the last change that was read.
  await gather(snapshot, { ...conditions, to }, size, ids, async (last) => {
    const newer = await rows(
      (param) => `select from ${s}.transactions t where id = any(${param(`{${ids.join()}}`)}::text::bigint[])
        and t.at > ${param(last.at)}::timestamptz and ${new Where(s, given, param, after).time('t')}`,
    )
    return newer.length >= count
  })
  return ids
}

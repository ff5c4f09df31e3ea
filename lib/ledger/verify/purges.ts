import type { Snapshot } from '../../read/snapshot.js'
import { SEGMENT_IDS } from '../../store/segments.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { BASELINES, BATCH_ROWS, CHANGES, type Removal, TRANSACTIONS } from '../purge/batches.js'
import { ERASE_ACTION } from '../stored/actions.js'
import type { Report } from './report.js'

/** What the ledger shows that purges have removed. A time is '' if there is none. */
export interface Removed {
  /** The time of the newest change that is gone from a transaction which stays. A baseline's rows do not count. */
  change: string
  /** The latest time of a transaction that is gone whole, and how many are. */
  transaction: string
  transactions: number
  /** The highest id among them. */
  lastId: bigint
}

/** A purge goes by a transaction's first time, and the ledger keeps only its last. Hardly any runs for longer than this. */
const LONGEST_TRANSACTION = "interval '1 day'"

/** SQL for the oldest time of a row that a purge to `before` would remove. `where` may use its leaf, `l`. */
const oldest = (s: string, { table, condition }: Removal, before: string, where = 'true'): string => `(
  select at from ${s}.${table} r left join lateral (
    select position, latest from ${s}.ledger where transaction_id = r.${table === 'transactions' ? 'id' : 'transaction_id'} offset 0
  ) l on true where at < ${before} and ${where} and ${condition(s)} order by at limit 1
)`

/**
 * A purge removes baselines, then changes, then transactions, each oldest first. So one that is under way, or was killed,
 * leaves the end of that order. This finds a record that was passed over although the purge that reached `reached` saw it.
 */
async function passedOver(
  { s, rows }: Snapshot,
  reached: string,
  left: (time: string, seen: string) => string[],
): Promise<string | undefined> {
  if (!reached) return undefined
  const [found] = await rows<{ at: string | null }>((param: Param) => {
    const time = `${param(reached)}::timestamptz`
    // Of the purges that can have got there, the earliest action and the lowest cut-off hold for all.
    return `select ${timeText(`least(${left(time, '(l.position < purge.position) is true').join()})`)} as at from (
      select min(before) as before, min(coalesce(position, 9e18)) as position from ${s}.purges p
      join ${s}.facts f on f.kind = 'purge' and f.id = p.id and f.transaction_id <> 0 left join ${s}.ledger using (transaction_id)
      where before > ${time}
    ) purge`
  })
  return found?.at ?? undefined
}

/** Tells a purge that picked what to remove from one that has not finished. */
export async function checkPurges(snapshot: Snapshot, report: Report, removed: Removed): Promise<void> {
  const { s, rows } = snapshot
  // A segment is dropped whole, before the rows of the next are deleted.
  const end = (removed.lastId / SEGMENT_IDS + 1n) * SEGMENT_IDS
  const skipped =
    (await passedOver(snapshot, removed.change, (time, seen) => [
      oldest(s, BASELINES, 'purge.before', seen),
      oldest(s, CHANGES, time, seen),
    ])) ??
    (await passedOver(snapshot, removed.transaction, (time, seen) => [
      oldest(s, BASELINES, 'purge.before', `${seen} and r.transaction_id < ${end}`),
      oldest(s, CHANGES, 'purge.before', `${seen} and r.transaction_id < ${end}`),
      oldest(
        s,
        TRANSACTIONS,
        // A batch that is not full is the last.
        removed.transactions < BATCH_ROWS ? 'purge.before' : `${time} - ${LONGEST_TRANSACTION}`,
        `${seen} and r.id < ${end} and l.latest < purge.before and action is distinct from '${ERASE_ACTION}'`,
      ),
    ]))
  if (skipped) {
    const message = `A purge removed only some of what it had to: it passed over a record of ${skipped}`
    return report.problem('purge_unaccounted', message)
  }

  const all = [BASELINES, CHANGES, TRANSACTIONS].map((removal) => oldest(s, removal, 'purge.before'))
  const [left] = await rows<{ at: string | null }>(
    () => `select ${timeText(`least(${all.join()})`)} as at from (select max(before) as before from ${s}.purges) purge`,
  )
  if (left?.at)
    report.unchecked(
      'purge_unfinished',
      `A purge has left records from ${left.at} on that it was to remove, so run it again`,
    )
}

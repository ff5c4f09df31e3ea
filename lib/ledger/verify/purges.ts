import type { Snapshot } from '../../read/snapshot.js'
import { quote } from '../../store/names.js'
import { WHOLE_TRAIL } from '../../store/purges.js'
import { SEGMENT_IDS, SEGMENTED } from '../../store/segments.js'
import { timeText } from '../../store/time.js'
import { BATCH_ROWS, oldestRows, type Removal, removalsOf, startOf } from '../purge/removals.js'
import { ERASE_ACTION, PURGE_ACTION } from '../stored/actions.js'
import type { Report } from './report.js'

/** The time of the newest row that each step of a scope's early purges has removed, and how many it has. */
type Reached = Partial<Record<Removal['table'], { at: string; rows: number }>>

/** What the ledger shows that purges have removed. A time is '' if there is none. */
export interface Removed {
  /** The time of the newest change that is gone from a transaction which stays. A baseline's rows do not count. */
  change: string
  /** The latest time of a transaction that is gone whole, and how many are. */
  transaction: string
  transactions: number
  /** The id of that latest one. */
  lastId: bigint
  /** What went early, by scope. The other fields leave it out. */
  early?: Record<number, Reached>
}

export function countEarly(removed: Removed, scope: number, table: Removal['table'], at: string): void {
  const reached = (((removed.early ??= {})[scope] ??= {})[table] ??= { at, rows: 0 })
  reached.rows++
  if (at > reached.at) reached.at = at
}

/** A purge goes by a transaction's first time, and the ledger keeps only its last. Hardly any runs for longer than this. */
const LONGEST_TRANSACTION = "interval '1 day'"

/** SQL for a column of the leaf of the row `r`. */
const ofLeaf = (s: string, { table }: Removal, column: string): string =>
  `(select ${column} from ${s}.ledger where transaction_id = r.${SEGMENTED[table]})`

/** SQL for the oldest time of a row that a step would remove. What is older than the whole trail's cut-off is left to that. */
function oldest(s: string, step: Removal, before: string, where = 'true'): string {
  const from =
    step.scope === WHOLE_TRAIL ? "'-infinity'" : `(select coalesce(max(before), '-infinity') from ${s}.purges)`
  return `(select at from (${oldestRows(s, step, `at >= ${from} and at < ${before} and ${where}`, 1)}) r)`
}

/** The same, of the rows that were sealed before `purge` was. */
const oldestSeen = (s: string, step: Removal, before: string, where = 'true'): string =>
  oldest(s, step, before, `${where} and ${ofLeaf(s, step, 'position')} < purge.position`)

/** A query for a scope's purges. It gives `id`, `before` and `is_by_rule`. */
const purgesOf = (s: string, scope: number): string =>
  scope === WHOLE_TRAIL
    ? `select id, before, id in (select id from ${s}.purges_by_rule) as is_by_rule from ${s}.purges`
    : `select id, before, true as is_by_rule from ${s}.purges_by_rule where scope = ${scope}`

/**
 * A purge removes baselines, then changes, then transactions, each oldest first. So one that is under way, or was killed,
 * leaves the end of that order. This finds a record that was passed over although the purge that reached `reached` saw it.
 */
async function passedOver(
  { s, rows }: Snapshot,
  scope: number,
  reached: string,
  left: (time: string) => string[],
): Promise<string | undefined> {
  if (!reached) return undefined
  const [found] = await rows<{ at: string | null }>((param) => {
    const time = `${param(reached)}::timestamptz`
    // Of the purges that can have got there, the earliest action and the lowest cut-off hold for all. One from before the
    // first seal saw nothing sealed.
    return `select ${timeText('at')} as at from (
      select min(before) as before, bool_or(is_by_rule) as is_by_rule,
        min(case transaction_id when 0 then -1 else coalesce(position, 9e18) end) as position
      from (${purgesOf(s, scope)}) p join ${s}.facts f on f.kind = 'purge' and f.id = p.id left join ${s}.ledger using (transaction_id)
      where before > ${time}
    ) purge, least(${left(time).join()}) at`
  })
  return found?.at ?? undefined
}

async function passedOverInTrail(snapshot: Snapshot, removed: Removed): Promise<string | undefined> {
  const { s } = snapshot
  const [baselines, changes, transactions] = removalsOf(WHOLE_TRAIL, 'purge.is_by_rule') as [Removal, Removal, Removal]
  // A segment is dropped whole, before the rows of the next are deleted.
  const end = (removed.lastId / SEGMENT_IDS + 1n) * SEGMENT_IDS
  return (
    (await passedOver(snapshot, WHOLE_TRAIL, removed.change, (time) => [
      oldestSeen(s, baselines, 'purge.before'),
      oldestSeen(s, changes, time),
    ])) ??
    passedOver(snapshot, WHOLE_TRAIL, removed.transaction, (time) => [
      oldestSeen(s, baselines, 'purge.before', `r.transaction_id < ${end}`),
      oldestSeen(s, changes, 'purge.before', `r.transaction_id < ${end}`),
      oldestSeen(
        s,
        transactions,
        // A batch that is not full is the last.
        removed.transactions < BATCH_ROWS ? 'purge.before' : `${time} - ${LONGEST_TRANSACTION}`,
        `r.id < ${end} and ${ofLeaf(s, transactions, 'latest')} < purge.before and action is distinct from '${ERASE_ACTION}'`,
      ),
    ])
  )
}

/** `isCounted` says that every outline that was ever made has been met. */
async function passedOverEarly(
  snapshot: Snapshot,
  scope: number,
  reached: Reached,
  isCounted: boolean,
): Promise<string | undefined> {
  const { s } = snapshot
  const steps = removalsOf(scope)
  for (const [i, step] of steps.entries()) {
    const { at = '', rows = 0 } = reached[step.table] ?? {}
    // A later purge that has begun on the baselines may have freed changes that those held back.
    const held = step.table === 'changes' && reached.baselines?.at
    const notFreed = held ? `purge.before > ${quote(held)}::timestamptz` : 'true'
    const skipped = await passedOver(snapshot, scope, at, (time) => [
      ...steps.slice(0, i).map((earlier) => oldestSeen(s, earlier, 'purge.before')),
      oldestSeen(s, step, isCounted && rows < BATCH_ROWS ? 'purge.before' : time, notFreed),
    ])
    if (skipped) return skipped
  }
  return undefined
}

/** The scopes that have had an early purge. `unrecorded` is the cut-off of one whose action is not there, although it must be. */
const earlyScopes = ({ s, rows }: Snapshot): Promise<{ scope: string; unrecorded: string | null }[]> =>
  rows(
    () => `select scope::text, case when not isfinite(before) or before < '0001-01-01Z'
        or (before <= (select max(before) from ${s}.purges)) is not true and exists (
          select from ${s}.facts f where kind = 'purge' and f.id = p.id and transaction_id <> 0 and not exists (
            select from ${s}.transactions t where t.id = f.transaction_id and action = '${PURGE_ACTION}' and at >= before offset 0
          )
        ) then before::text end as unrecorded
      from (select distinct on (scope) * from ${s}.purges_by_rule where scope > ${WHOLE_TRAIL} order by scope, before desc) p`,
  )

/** The time of the oldest record that a scope's purges have left, although they were to remove it. */
async function leftOver({ s, rows }: Snapshot, scope: number): Promise<string | undefined> {
  const all = removalsOf(scope).map((step) => oldest(s, step, 'purge.before', `at >= ${startOf(s, step)}`))
  // The lasting records go only in a purge that was asked for.
  if (scope === WHOLE_TRAIL) all.push(oldest(s, { table: 'transactions', scope, keepsLasting: 'false' }, 'purge.asked'))
  const [left] = await rows<{ at: string | null }>(
    () => `select ${timeText('at')} as at from (
      select max(before) as before, max(before) filter (where not is_by_rule) as asked from (${purgesOf(s, scope)}) p
    ) purge, least(${all.join()}) at`,
  )
  return left?.at ?? undefined
}

/** Tells a purge that picked what to remove from one that has not finished. */
export async function checkPurges(snapshot: Snapshot, report: Report, removed: Removed): Promise<void> {
  const early = await earlyScopes(snapshot)
  for (const { unrecorded } of early.filter((one) => one.unrecorded))
    report.problem(
      'purge_unaccounted',
      `A rule's purge of what is before ${unrecorded} was never recorded as an action`,
    )

  let skipped = await passedOverInTrail(snapshot, removed)
  for (const [scope, reached] of Object.entries(removed.early ?? {}))
    skipped ??= await passedOverEarly(snapshot, Number(scope), reached, removed.transactions === 0)
  if (skipped) {
    const message = `A purge removed only some of what it had to: it passed over a record of ${skipped}`
    return report.problem('purge_unaccounted', message)
  }

  for (const scope of [WHOLE_TRAIL, ...early.map((one) => Number(one.scope))]) {
    const left = await leftOver(snapshot, scope)
    if (!left) continue
    const message = `A purge has left records from ${left} on that it was to remove, so run it again`
    return report.unchecked('purge_unfinished', message)
  }
}

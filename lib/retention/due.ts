// What a rule's purge would remove. A baseline's rows go too, and are not counted as changes.
import { isNotHeld, oldestRows, removalsOf, startOf } from '../ledger/purge/removals.js'
import type { Snapshot } from '../read/snapshot.js'
import { isBareAction, isLasting } from '../store/purges.js'
import type { Param } from '../store/store.js'
import { timeText } from '../store/time.js'
import { numberOf, type PurgeResult, type PurgeScope } from './scope.js'

/** SQL for whether `c`, a change or a baseline's row, is in the scope and old enough. */
function isOld(scope: PurgeScope, before: string, param: Param): string {
  if (scope.of === 'actions') return 'false'
  return `${scope.of === 'table' ? `c.table_id = ${scope.tableId} and ` : ''}c.at < ${param(before)}::timestamptz`
}

/** SQL for whether a rule's purge removes the change `c`. */
export function dueChanges(s: string, scope: PurgeScope, before: string, param: Param): string {
  if (scope.of === 'actions') return 'false'
  return `(${isOld(scope, before, param)} and ${isNotHeld(s, 'c', `${param(before)}::timestamptz`)})`
}

/** SQL for whether a rule's purge removes the transaction `t`. */
export function dueTransactions(s: string, scope: PurgeScope, before: string, param: Param): string {
  const began = (): string => `t.at < ${param(before)}::timestamptz`
  if (scope.of === 'actions') return `(${began()} and ${isBareAction(s, 't')})`
  const has = (table: string, condition: string): string =>
    `exists (select from ${s}.${table} c where c.transaction_id = t.id and ${condition} offset 0)`
  const old = isOld(scope, before, param)
  const isReached = scope.of === 'all' ? began() : `(${has('changes', old)} or ${has('baselines', old)})`
  return `(${isReached} and (${isLasting('t.action')}) is not true
    and not ${has('changes', `not ${dueChanges(s, scope, before, param)}`)} and not ${has('baselines', `not (${old})`)})`
}

/** The time of the oldest record that a rule's purge would remove. */
export async function oldestDue({ s, rows }: Snapshot, scope: PurgeScope, before: string): Promise<string | undefined> {
  const [found] = await rows<{ at: string | null }>((param) => {
    const cutoff = `${param(before)}::timestamptz`
    const times = removalsOf(numberOf(scope)).map(
      (step) => `(select at from (${oldestRows(s, step, `at >= ${startOf(s, step)} and at < ${cutoff}`, 1)}) r)`,
    )
    return `select ${timeText('at')} as at from least(${times.join()}) at`
  })
  return found?.at ?? undefined
}

export async function countDue({ s, rows }: Snapshot, scope: PurgeScope, before: string): Promise<PurgeResult> {
  const [found] = await rows<Record<keyof PurgeResult, string>>((param) => {
    const owners = (table: string): string =>
      `select transaction_id from ${s}.${table} c where ${isOld(scope, before, param)}`
    const candidates =
      scope.of === 'table'
        ? `(${owners('changes')} union ${owners('baselines')}) o, lateral (select * from ${s}.transactions where id = o.transaction_id offset 0)`
        : `${s}.transactions`
    return `select (select count(*) from ${s}.changes c where ${dueChanges(s, scope, before, param)})::text as changes,
      count(*)::text as transactions from ${candidates} t where ${dueTransactions(s, scope, before, param)}`
  })
  return { changes: Number(found?.changes), transactions: Number(found?.transactions) }
}

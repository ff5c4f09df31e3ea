// Which rows a purge removes, and in what order. Verify goes by the same, to tell a purge that was killed from one that chose.
import { ACTIONS, clearedBefore, hasRecords, isBareAction, isLasting, WHOLE_TRAIL } from '../../store/purges.js'
import { SEGMENTED } from '../../store/segments.js'
import { ERASE_ACTION } from '../stored/actions.js'

export const BATCH_ROWS = 5000

/** One step of a purge, which takes a scope's rows from one table, oldest first. */
export interface Removal {
  table: 'baselines' | 'changes' | 'transactions'
  scope: number
  /** SQL for whether the trail's lasting records stay. */
  keepsLasting: string
}

/** A table's purge has no step for transactions. Each goes in the batch that leaves it empty. */
export function removalsOf(scope: number, keepsLasting = 'true'): Removal[] {
  const tables: Removal['table'][] = scope === ACTIONS ? [] : ['baselines', 'changes']
  if (scope === ACTIONS || scope === WHOLE_TRAIL) tables.push('transactions')
  return tables.map((table) => ({ table, scope, keepsLasting }))
}

/**
 * SQL for whether no baseline's row from `since` on holds the change `c` back. A change that had not committed when a baseline
 * read its row stays as long as that does, which would otherwise pass for the latest.
 */
export const isNotHeld = (s: string, c: string, since: string): string =>
  `(not exists (select from ${s}.baselines) or not exists (
    select from (select ${c}.key union all select key from ${s}.former_keys where change_id = ${c}.id) k(key), ${s}.baselines b
    where b.table_id = ${c}.table_id and b.key = k.key and b.follows < ${c}.id and b.at >= ${since} offset 0
  ))`

/** SQL for whether the row `r` may go, once it is old enough. */
function mayGo(s: string, { table, scope, keepsLasting }: Removal): string {
  const isOwn = scope === WHOLE_TRAIL ? 'true' : `r.table_id = ${scope}`
  if (table === 'baselines') return isOwn
  if (table === 'changes') return `${isOwn} and ${isNotHeld(s, 'r', 'r.at')}`
  if (scope === ACTIONS) return isBareAction(s, 'r')
  // An erasure outlives the records that it accounts for, even if the clock has stepped back.
  return `(${keepsLasting} and ${isLasting('r.action')}) is not true and not ${hasRecords(s, 'r.id')}
    and (r.action is distinct from '${ERASE_ACTION}' or not exists (
      select from (select distinct transaction_id as id from ${s}.erasures where erased_by = r.id) e
      where ${hasRecords(s, 'e.id')} or exists (select from ${s}.transactions t where t.id = e.id and t.at > r.at offset 0)
    ))`
}

/** SQL for the time from which a step looks. Only actions need one: no index tells them from the other transactions. */
export const startOf = (s: string, { scope }: Removal): string =>
  scope === ACTIONS ? clearedBefore(s, scope) : "'-infinity'"

/** A query for the oldest rows `r` that may go and meet `where`. It gives `ctid`, `id`, `at` and `owner`, their transaction. */
export function oldestRows(s: string, removal: Removal, where: string, limit: number): string {
  const { table, scope } = removal
  const all = `select r.ctid, r.id, r.at, r.${SEGMENTED[table]} as owner from ${s}.${table} r where ${where} and ${mayGo(s, removal)}`
  if (table !== 'changes' || scope === WHOLE_TRAIL) return `${all} order by at limit ${limit}`
  return `select r.* from unnest('{i,u,d,t}'::"char"[]) wanted, lateral (${all} and op = wanted order by at nulls first limit ${limit}) r
    order by at limit ${limit}`
}

// What purges go by, for those who make, read and verify them. A purge's scope is stored as a number: a table's id, or one of
// the two below. A purge of a table or of actions is called early, as it comes before the whole trail's.
import type { Rows } from './store.js'

export const WHOLE_TRAIL = -1
export const ACTIONS = 0

export const BASELINE_ACTION = 'threadline.baseline'

/** The names of the trail's records of capture, schema, erasure and retention, which retention keeps. */
export const LASTING = /^threadline[.]((capture|schema|retention|trail)[.].*|erase|purge|archive|seal[.]resumed)$/s

/** SQL for whether an action's name is one of those. It is null for no name. */
export const isLasting = (action: string): string => `${action} ~ '${LASTING.source}'`

/** SQL for whether a transaction has a change, or a baseline's row. */
export const hasRecords = (s: string, id: string): string =>
  `(${['changes', 'baselines'].map((table) => `exists (select from ${s}.${table} c where c.transaction_id = ${id} offset 0)`).join(' or ')})`

/** SQL for whether the rule for actions applies to the transaction `t`. What a baseline has found is no such action. */
export const isBareAction = (s: string, t: string): string =>
  `${t}.action <> '${BASELINE_ACTION}' and not ${isLasting(`${t}.action`)} and not ${hasRecords(s, `${t}.id`)}`

/** SQL for a time from which to look for a scope's records, where no index has just those. */
export const clearedBefore = (s: string, scope: number): string =>
  `(select coalesce(max(cleared), '-infinity') from ${s}.purges_finished where scope = ${scope})`

/** The id of the latest purge of any scope, or 0. */
export async function lastPurgeId({ s, rows }: { s: string; rows: Rows }): Promise<number> {
  const [found] = await rows<{ id: string | null }>(
    () => `select greatest((select max(id) from ${s}.purges), (select max(id) from ${s}.purges_by_rule))::text as id`,
  )
  return Number(found?.id ?? 0)
}

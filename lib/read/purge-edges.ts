// Lets a read that takes many views of the trail, as an export does, learn that a purge removed records between two of them.
import { ACTIONS, clearedBefore, isBareAction, isLasting, WHOLE_TRAIL } from '../store/purges.js'
import { timeText } from '../store/time.js'
import type { Conditions } from './conditions.js'
import type { Snapshot } from './snapshot.js'

/** For each kind of purge, the time up to which its records are gone. */
export type PurgeEdges = Map<string, string>

/** Those that concern the changes, or the transactions, that meet some conditions. */
export async function loadPurgeEdges(
  { s, rows }: Snapshot,
  table: 'changes' | 'transactions',
  { tableIds }: Conditions,
): Promise<PurgeEdges> {
  const scopes = tableIds
    ? `scope = any('{${tableIds.join()}}')`
    : `scope > ${table === 'changes' ? ACTIONS : WHOLE_TRAIL}`
  const oldest = (kind: string, where: string): string =>
    `select '${kind}', (select at from ${s}.${table} where ${where} order by at limit 1)`
  const found = await rows<{ kind: string; at: string | null }>(
    () => `select kind, ${timeText('at')} as at from (
      ${oldest('asked', 'true')}
      ${table === 'changes' ? '' : `union all ${oldest('ruled', `(${isLasting('action')}) is not true`)}`}
      union all select scope::text, least(before, case scope
        when ${ACTIONS} then (
          select at from ${s}.transactions t where at >= ${clearedBefore(s, ACTIONS)} and at < before and ${isBareAction(s, 't')}
          order by at limit 1
        ) else (
          select min((select at from ${s}.changes where table_id = scope and op = wanted order by at nulls first limit 1))
          from unnest('{i,u,d,t}'::"char"[]) wanted
        ) end
      ) from (select scope, max(before) as before from ${s}.purges_by_rule where ${scopes} group by scope) p
    ) edges(kind, at)`,
  )
  return new Map(found.map(({ kind, at }) => [kind, at ?? '9999']))
}

/** Whether a purge has removed records from `from` on, between two views. */
export const wasPurgedBetween = (earlier: PurgeEdges, later: PurgeEdges, from: string): boolean =>
  [...later].some(([kind, at]) => at > (earlier.get(kind) ?? '') && at > from)

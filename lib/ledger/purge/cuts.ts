// A table's purge takes changes from the middle of the trail, so no time says what is no longer whole. This notes it.
import type { Snapshot } from '../../read/snapshot.js'
import { among } from '../stored/among.js'
import { list } from '../stored/cursor.js'

/** What ties transactions together. A purge looks for the others of a group as far as `margin` from the one that it takes. */
export const GROUPS = {
  requestId: { noun: 'request', column: 'request_id', loser: 'r', margin: '1 hour' },
  correlationId: { noun: 'correlation id', column: 'correlation_id', loser: 'c', margin: '1 day' },
}

/** These transactions stay, and have lost changes of the table. */
export async function noteCut({ s, rows }: Snapshot, tableId: number, ids: string[]): Promise<void> {
  if (ids.length === 0) return
  await rows(
    (param) =>
      `insert into ${s}.cut_transactions select unnest(${list(param, ids, 'bigint')}), ${tableId}, 't' on conflict do nothing`,
  )
}

/** These are about to go with the table's changes, and will leave no trace of their requests. So their neighbours get one. */
export async function noteCutGroups({ s, rows }: Snapshot, tableId: number, ids: string[]): Promise<void> {
  for (const [name, { column, loser, margin }] of Object.entries(GROUPS)) {
    await rows(() => {
      const packed = (time: string): string => `${s}.label_bits(label) + ${s}.slot_number(${time})`
      const edge = (end: string, order: string, otherwise: bigint): string =>
        `coalesce((select id from ${s}.transactions where at ${end} order by at ${order} limit 1), ${otherwise})`
      const sets = ['a', 'b', 'c', 'd'].map(
        (one) => `select transaction_id from ${s}.label_sets where ${one} between g.low and g.high
          and transaction_id between (select low from near) and (select high from near)`,
      )
      return `with groups as materialized (
          select *, ${packed('since')} as low, ${packed('until')} as high from (
            select ${column} as value, '${name}:' || ${column} as label,
              min(at) - interval '${margin}' as since, max(at) + interval '${margin}' as until
            from ${s}.transactions where ${among('id', ids)} and ${column} is not null group by 1
          ) g
        ), near as materialized (
          select ${edge('< (select min(since) from groups)', 'desc', 0n)} as low,
            ${edge('> (select max(until) from groups)', 'asc', 2n ** 63n - 1n)} as high
        ) insert into ${s}.cut_transactions select l.transaction_id, ${tableId}, '${loser}' from groups g, lateral (
          ${sets.join(' union ')}
          union select transaction_id from ${s}.labels where label = ${s}.label(g.label) and slot between g.since and g.until
        ) l where not (${among('l.transaction_id', ids)})
          and (select ${column} from ${s}.transactions where id = l.transaction_id) = g.value
        on conflict do nothing`
    })
  }
}

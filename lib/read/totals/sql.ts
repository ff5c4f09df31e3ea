// What the totals mean, for those who write, read and verify them. At any moment, the stored totals and the changes of the
// queued transactions add up to the trail. So nothing depends on when a transaction commits, or on the clock.
import { LENGTHS } from './blocks.js'

/** A transaction with so many changes is large. */
export const LARGE = 50
export const IMPERSONATED = 'impersonatedUserId'

/**
 * SQL for the time from which blocks count. A purge of the whole trail, by any release, records its cut-off before it
 * removes anything. A table's purge subtracts what it removes.
 */
export const totalsStart = (s: string): string => `(select coalesce(max(before), '-infinity') from ${s}.purges)`

export const hasTotals = (s: string): string => `exists (select from ${s}.totals_queue where last is null)`

/** A query for the changes that the totals do not count yet. */
export const queuedChanges = (s: string): string => `select c.* from ${s}.totals_queue q, lateral (
  select * from ${s}.changes where transaction_id between q.first and coalesce(q.last, ${2n ** 63n - 1n})
  order by transaction_id, at nulls first offset 0
) c`

/** The columns that tell one total from another. Two transactions of one actor stand for the same. */
export const TOTAL_KEY = 'series, seconds, start, table_id, op, actor, large'

export const actorOf = (t: string): string => `concat(${t}.actor_type, ':', ${t}.actor_id)`

/** A query for the totals of `changes`, which holds whole transactions. It gives TOTAL_KEY, `transaction_id` and `changes`. */
export function totalsOf(s: string, changes: string): string {
  const binned = (seconds: string, time: string): string =>
    `date_bin(${seconds} * interval '1 second', ${time}, timestamptz '1970-01-01Z')`
  const lengths = LENGTHS.map((length) => length / 1000)
  return `select series, seconds, ${binned('seconds', 'quarter')} as start, r.table_id, r.op, r.actor, large,
      max(witness) as transaction_id, sum(n)::bigint as changes
    from (
      select c.*, ${actorOf('t')} as actor, t.meta ->> '${IMPERSONATED}' is not null as impersonated from (
        select transaction_id, table_id, op, ${binned(String(lengths.at(-1)), 'at')} as quarter, count(*) as n,
          sum(count(*)) over (partition by transaction_id) as size
        from (${changes}) c group by 1, 2, 3, 4
      ) c left join lateral (select * from ${s}.transactions where id = c.transaction_id offset 0) t on true
    ) c, lateral (values
      ('k'::"char", c.table_id, c.op, '', 0::bigint, 0::bigint, true),
      ('a', 0, '-', c.actor, 0, c.transaction_id, true),
      ('p', 0, '-', '', 0, 0, impersonated),
      ('l', c.table_id, c.op, '', c.transaction_id, c.transaction_id, size >= ${LARGE})
    ) r(series, table_id, op, actor, large, witness, applies), unnest('{${lengths.join()}}'::int[]) seconds
    where applies group by 1, 2, 3, 4, 5, 6, 7`
}

/** The same columns for rows of the table `totals`. */
export const keyedTotals = (s: string, totals: string): string => `select series, seconds, start, table_id, op,
    case series when 'a' then coalesce((select ${actorOf('t')} from ${s}.transactions t where t.id = r.transaction_id), ':')
      else '' end as actor,
    case series when 'l' then transaction_id else 0 end as large, transaction_id, changes
  from (${totals}) r`

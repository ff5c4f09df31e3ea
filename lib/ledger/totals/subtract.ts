// Takes the changes that a table's purge removes out of the totals, whose blocks go on counting the other tables.
import type { Snapshot } from '../../read/snapshot.js'
import { LENGTHS } from '../../read/totals/blocks.js'
import { actorOf, hasTotals, keyedTotals, LARGE, TOTAL_KEY, totalsOf } from '../../read/totals/sql.js'
import { among } from '../stored/among.js'
import { list } from '../stored/cursor.js'
import { mergeTotals } from './merge.js'

const isCounted = (s: string, id: string): string =>
  `not exists (select from ${s}.totals_queue q where ${id} >= q.first and (${id} > q.last) is not true)`

/**
 * Call it before the changes go. `these` gives the table and the condition that select them, and `owners` are their
 * transactions. It says whether the trail has totals.
 */
export async function subtractTotals(snapshot: Snapshot, these: string, owners: string[]): Promise<boolean> {
  const { s, rows } = snapshot
  if ((await rows(() => `select where ${hasTotals(s)}`)).length === 0) return false
  await mergeTotals(snapshot, (param) => {
    const columns = 'id, at, transaction_id, table_id, op'
    // Enough of what stays to tell whether each transaction was large, and whether it still is.
    return `with going as materialized (select * from (select ${columns} from ${these} offset 0) c where ${isCounted(s, 'transaction_id')}),
      staying as materialized (
        select c.* from unnest(${list(param, owners, 'bigint')}) owner, lateral (
          select ${columns} from ${s}.changes where transaction_id = owner and id not in (select id from going) limit ${LARGE}
        ) c where ${isCounted(s, 'owner')}
      ) select ${TOTAL_KEY}, null::bigint as transaction_id, sum(sign * changes)::bigint as changes from (
        select *, -1 as sign from (${totalsOf(s, 'table going union all table staying')}) t
        union all select *, 1 from (${totalsOf(s, 'table staying')}) t
      ) t group by ${TOTAL_KEY} having sum(sign * changes) <> 0`
  })
  return true
}

/**
 * An actor's total names one of their transactions that has a change in its block. Call this once the changes between two times
 * have gone, and before their transactions, `owners`, do. A longer block takes its new one from the shortest blocks within it.
 */
export async function replaceWitnesses(
  { s, rows }: Snapshot,
  owners: string[],
  { first, last }: { first: string; last: string },
): Promise<void> {
  const lengths = LENGTHS.map((length) => length / 1000).toReversed()
  for (const seconds of lengths) {
    const length = `interval '${seconds} s'`
    const inBlock = (time: string): string => `${time} >= b.start and ${time} < b.start + ${length}`
    const candidates =
      seconds === lengths[0]
        ? `select (select ${actorOf('t')} from ${s}.transactions t where t.id = c.transaction_id) as actor, transaction_id
          from (select distinct transaction_id from ${s}.changes where ${inBlock('at')}) c where ${isCounted(s, 'transaction_id')}`
        : keyedTotals(
            s,
            `select * from ${s}.totals where series = 'a' and seconds = ${lengths[0]} and ${inBlock('start')}`,
          )
    await rows(
      (param) => `with gone as (
        delete from ${s}.totals b where series = 'a' and seconds = ${seconds}
          and start > ${param(first)}::timestamptz - ${length} and start <= ${param(last)}::timestamptz
          and case when ${among('transaction_id', owners)} then not exists (
            select from ${s}.changes c where c.transaction_id = b.transaction_id and ${inBlock('at')} offset 0
          ) end returning *
      ), lost as materialized (${keyedTotals(s, 'table gone')})
      insert into ${s}.totals (series, seconds, start, table_id, op, transaction_id, changes)
      select 'a', ${seconds}, start, 0, '-', coalesce(max(witness), max(former)), sum(changes) from (
        select start, actor, null::bigint as witness, transaction_id as former, changes from lost
        union all select b.start, c.actor, c.transaction_id, null, null from (select distinct start from lost) b, lateral (${candidates} offset 0) c
      ) t group by start, actor having count(former) > 0`,
    )
  }
}

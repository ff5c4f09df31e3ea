import type { Snapshot } from '../../read/snapshot.js'
import { LENGTHS, QUARTER } from '../../read/totals/blocks.js'
import { hasTotals, keyedTotals, queuedChanges, TOTAL_KEY, totalsOf, totalsStart } from '../../read/totals/sql.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { startsIn, type TimeRange } from '../totals/forget.js'
import type { Report } from './report.js'

/** A query for totals with a `sign`, which cancel out if the stored ones are right. */
const allTerms = (s: string): string => `select *, -1 as sign from (${totalsOf(s, `select * from ${s}.changes`)}) t
  union all select *, 1 from (${totalsOf(s, queuedChanges(s))}) t
  union all select *, 1 from (${keyedTotals(s, `select * from ${s}.totals`)}) t`

/** The same for the blocks that start in a range. Only quarters are counted again, and a longer block is compared with its quarters. */
function termsIn(s: string, param: Param, { since = '-infinity', before = 'infinity' }: TimeRange): string {
  const [from, to] = [`${param(since)}::timestamptz`, `${param(before)}::timestamptz`]
  const floor = (length: number, time: string): string => `date_bin('${length} ms', ${time}, timestamptz '1970-01-01Z')`
  const ceil = (length: number, time: string): string =>
    `${floor(length, `${time} - interval '1 us'`)} + interval '${length} ms'`
  const stored = (length: number, first: string, end: string): string =>
    keyedTotals(
      s,
      `select * from ${s}.totals where series = any('{k,a,p,l}') and seconds = ${length / 1000} and start >= ${first} and start < ${end}`,
    )
  const queued = `select c.* from ${s}.totals_queue q, counted c where transaction_id >= first and (transaction_id > last) is not true`
  const longer = LENGTHS.filter((length) => length > QUARTER).map(
    (
      length,
    ) => `select series, ${length / 1000}, ${floor(length, 'start')}, table_id, op, actor, large, transaction_id, changes, -1
      from (${stored(QUARTER, ceil(length, from), ceil(length, to))}) t`,
  )
  // Whether a transaction is large depends on all of its changes.
  return `with counted as materialized (
      select c.* from (select distinct transaction_id as id from (
        select transaction_id from ${s}.changes where at >= ${from} and at < ${ceil(QUARTER, to)} order by at offset 0
      ) c) t, lateral (select transaction_id, table_id, op, at from ${s}.changes where transaction_id = t.id offset 0) c
    ) select *, -1 as sign from (${totalsOf(s, 'table counted')}) t where seconds = ${QUARTER / 1000}
    union all select *, 1 from (${totalsOf(s, queued)}) t where seconds = ${QUARTER / 1000}
    union all ${[...LENGTHS.map((length) => `select *, 1 from (${stored(length, from, to)}) t`), ...longer].join(' union all ')}`
}

/** Counts the changes again. The stored totals and the queued changes must add up to them, in every block that a read may take. */
export async function checkTotals({ s, rows }: Snapshot, report: Report, range?: TimeRange): Promise<void> {
  if ((await rows(() => `select where ${hasTotals(s)}`)).length === 0) return
  await rows(() => "select set_config('enable_nestloop', 'on', true)")
  const [found] = await rows<{ first: string | null; last: string }>(
    (param) => `select ${timeText('min(start)')} as first, ${timeText('max(start)')} as last from (
      select start from (${range ? termsIn(s, param, range) : allTerms(s)}) t
      where ${startsIn(param, range ?? {})} and start >= ${totalsStart(s)} and isfinite(start)
      group by ${TOTAL_KEY} having sum(sign * changes::numeric) <> 0 or min(changes) <= 0
    ) wrong`,
  )
  if (!found?.first) return
  report.problem(
    'index_altered',
    `The totals behind the charts do not match the changes, in blocks that start from ${found.first} to ${found.last}. ` +
      `To have upkeep count them again, drop the table ${s}.totals_queue and install`,
  )
}

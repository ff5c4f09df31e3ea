import type { Snapshot } from '../../read/snapshot.js'
import { LENGTHS } from '../../read/totals/blocks.js'
import { hasTotals, keyedTotals, queuedChanges, TOTAL_KEY, totalsOf, totalsStart } from '../../read/totals/sql.js'
import { timeText } from '../../store/time.js'
import { startsIn, type TimeRange } from '../totals/forget.js'
import type { Report } from './report.js'

/** Counts the changes again. The stored totals and the queued changes must add up to them, in every block that a read may take. */
export async function checkTotals({ s, rows }: Snapshot, report: Report, range: TimeRange = {}): Promise<void> {
  if ((await rows(() => `select where ${hasTotals(s)}`)).length === 0) return
  await rows(() => "select set_config('enable_nestloop', 'on', true)")
  const [found] = await rows<{ first: string | null; last: string }>((param) => {
    const isChecked = `${startsIn(param, range)} and start >= ${totalsStart(s)}`
    // Whether a transaction is large depends on all of its changes.
    const changes =
      (range.since ?? range.before)
        ? `select * from ${s}.changes where transaction_id in (
          select transaction_id from ${s}.changes where at >= ${param(range.since ?? '-infinity')}::timestamptz
            and at < ${param(range.before ?? 'infinity')}::timestamptz + interval '${LENGTHS[0]} ms'
        )`
        : `select * from ${s}.changes`
    return `select ${timeText('min(start)')} as first, ${timeText('max(start)')} as last from (
      select start from (
        select *, -1 as sign from (${totalsOf(s, changes)}) t
        union all select *, 1 from (${totalsOf(s, queuedChanges(s))}) t
        union all select *, 1 from (${keyedTotals(s, `select * from ${s}.totals`)}) t
      ) t where ${isChecked} and isfinite(start) group by ${TOTAL_KEY} having sum(sign * changes::numeric) <> 0 or min(changes) <= 0
    ) wrong`
  })
  if (!found?.first) return
  report.problem(
    'index_altered',
    `The totals behind the charts do not match the changes, in blocks that start from ${found.first} to ${found.last}. ` +
      `To have upkeep count them again, drop the table ${s}.totals_queue and install`,
  )
}

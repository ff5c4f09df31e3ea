import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { ERASE_ACTION, PURGE_ACTION } from '../stored/actions.js'
import { unsealed } from './cross-checks.js'
import type { Extent } from './extent.js'
import { planFor } from './planner.js'
import { MAX_PROBLEMS, type Report } from './report.js'

/** Says what nothing vouches for yet. The first `signed` positions are under a checked signature. */
export async function noteUnchecked(snapshot: Snapshot, report: Report, extent: Extent, signed: number): Promise<void> {
  const { s, rows } = snapshot
  await planFor(snapshot, extent.isWhole ? 'tables' : 'ranges')
  const [found] = await rows<Record<'waiting' | 'removals', string>>(
    (param) => `select (select count(*) from ${unsealed(extent)})::text as waiting, count(*)::text as removals
    from ${extent.of('transactions')} t where action in ('${ERASE_ACTION}', '${PURGE_ACTION}')
      and not exists (select from ${s}.ledger where transaction_id = t.id and position < ${param(String(signed))}::bigint offset 0)`,
  )
  const [waiting, removals] = [Number(found?.waiting), Number(found?.removals)]
  report.result.unsealed = waiting
  if (waiting > 0) report.unchecked('unsealed', `${count(waiting, 'transaction')} not sealed yet`)
  if (removals > 0 && signed > 0) {
    report.unchecked(
      'unsealed_removal',
      `${count(removals, 'action')} that erased or purged records, with no signature yet`,
    )
  }
  await planFor(snapshot, 'reads')
  const renamed = await rows<{ was: string; name: string }>(
    () => `select names[1] as was, name from ${s}.tables t, ${s}.table_name(${s}.home(to_jsonb(t))) name
      where name <> names[1] order by id limit ${MAX_PROBLEMS}`,
  )
  for (const { was, name } of renamed) {
    report.unchecked('table_renamed', `Table ${was} is now called ${name}, which the next install will seal`)
  }
}

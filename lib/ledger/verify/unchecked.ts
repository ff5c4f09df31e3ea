import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { ERASE_ACTION, PURGE_ACTION } from '../stored/actions.js'
import { unsealed } from './cross-checks.js'
import { MAX_PROBLEMS, type Report } from './report.js'

/** Says what nothing vouches for yet. The first `signed` positions are under a checked signature. */
export async function noteUnchecked({ s, rows }: Snapshot, report: Report, signed: number): Promise<void> {
  const [found] = await rows<Record<'waiting' | 'removals', string>>(
    (param) => `select (select count(*) from ${unsealed(s)})::text as waiting, count(*)::text as removals
    from ${s}.transactions t where action in ('${ERASE_ACTION}', '${PURGE_ACTION}')
      and not exists (select from ${s}.ledger where transaction_id = t.id and position < ${param(String(signed))}::bigint)`,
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
  const renamed = await rows<{ was: string; name: string }>(
    () => `select names[1] as was, name from ${s}.tables t, ${s}.table_name(${s}.home(to_jsonb(t))) name
      where name <> names[1] order by id limit ${MAX_PROBLEMS}`,
  )
  for (const { was, name } of renamed) {
    report.unchecked('table_renamed', `Table ${was} is now called ${name}, which the next install will seal`)
  }
}

import { functionsOf } from '../../capture/functions.js'
import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import type { Names } from '../../store/names.js'
import { timeText } from '../../store/time.js'
import { ERASE_ACTION, PURGE_ACTION } from '../stored/actions.js'
import { unsealed } from './cross-checks.js'
import { MAX_PROBLEMS, type Report } from './report.js'

/** Says what nothing vouches for yet. The first `signed` positions are under a checked signature. */
export async function noteUnchecked(
  { s, rows }: Snapshot,
  names: Names,
  report: Report,
  signed: number,
): Promise<void> {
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

  const [left] = await rows<{ at: string | null }>(
    () =>
      `select ${timeText('min(at)')} as at from ${s}.changes having min(at) < (select max(before) from ${s}.purges)`,
  )
  if (left)
    report.unchecked(
      'purge_unfinished',
      `A purge has left changes from ${left.at} on that it was to remove, so run it again`,
    )

  const stored = await rows<{ name: string; body: string }>(
    (param) =>
      `select proname::text as name, prosrc as body from pg_proc where pronamespace = ${param(s)}::text::regnamespace`,
  )
  const bodies = new Map(stored.map(({ name, body }) => [name, body]))
  const others = functionsOf(names).filter(({ name, body }) => bodies.get(name) !== body)
  if (others.length > 0) {
    report.unchecked(
      'functions_differ',
      `Reads call the trail's functions, and ${others[0]?.name} is not this version's, so run install`,
    )
  }
}

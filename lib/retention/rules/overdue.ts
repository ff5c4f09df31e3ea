import type { Snapshot } from '../../read/snapshot.js'
import { timeText } from '../../store/time.js'
import { oldestDue } from '../due.js'
import type { Term } from './rule.js'

export interface Overdue extends Term {
  /** For how long its oldest record has been due. */
  lateSeconds: number
}

/** A time in the stored form, so many seconds earlier. */
export const earlier = (time: string, seconds: number): string =>
  new Date(Date.parse(time) - Math.floor(1000 * seconds)).toISOString().slice(0, -1) + time.slice(-4)

/** In one statement, since thousands of tables may have a `keep`. */
async function tablesWithRecords(
  { s, rows }: Snapshot,
  cutoffs: { id: number; before: string }[],
): Promise<Set<number>> {
  if (cutoffs.length === 0) return new Set()
  // "baselines" has no index on a table's times, so it is gone through only for a table that has some.
  const found = await rows<{ id: string }>(
    (
      param,
    ) => `select id::text from json_to_recordset(${param(JSON.stringify(cutoffs))}::text::json) k(id int, before timestamptz)
    where exists (select from ${s}.changes where table_id = k.id and op = any('{i,u,d,t}') and at < k.before offset 0)
      or exists (select from ${s}.baselines where table_id = k.id and at < k.before offset 0)`,
  )
  return new Set(found.map(({ id }) => Number(id)))
}

/** The terms that have a record which has been due for longer than `graceOf` gives, in seconds. */
export async function findOverdue(
  snapshot: Snapshot,
  terms: Term[],
  graceOf: (term: Term) => number,
): Promise<Overdue[]> {
  const [{ now } = { now: '' }] = await snapshot.rows<{ now: string }>(
    () => `select ${timeText('clock_timestamp()')} as now`,
  )
  const cutoffs = terms.map((term) => ({ term, before: earlier(now, term.keepSeconds + graceOf(term)) }))
  const tables = await tablesWithRecords(
    snapshot,
    cutoffs.flatMap(({ term: { scope }, before }) => (scope.of === 'table' ? { id: scope.tableId, before } : [])),
  )
  const overdue: Overdue[] = []
  for (const { term, before } of cutoffs) {
    if (term.scope.of === 'table' && !tables.has(term.scope.tableId)) continue
    const oldest = await oldestDue(snapshot, term.scope, before)
    if (oldest) overdue.push({ ...term, lateSeconds: (Date.parse(now) - Date.parse(oldest)) / 1000 - term.keepSeconds })
  }
  return overdue
}

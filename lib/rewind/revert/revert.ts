import { type Static, Type } from '@sinclair/typebox'
import { parseAction } from '../../context/action.js'
import { parseContext } from '../../context/parse.js'
import type { ContextInput } from '../../context/schema.js'
import { setLocal, settingOf } from '../../drivers/setting.js'
import { InvalidFilter, InvalidOptions } from '../../errors.js'
import { Reason } from '../../ledger/options.js'
import { conditionsOf } from '../../read/conditions.js'
import { type Filter, narrows, type ParsedFilter, parseFilter } from '../../read/filter.js'
import { requireTables } from '../../read/history.js'
import { type Queryable, transact } from '../../store/db.js'
import { explainMissing, rowsOf, type Store } from '../../store/store.js'
import { Exact, validator } from '../../validate.js'
import { columnOf, type LiveTable } from '../live.js'
import { applyAll, applyRest, type Checked, type Outcome } from './apply.js'
import { check, keyOf, type Write } from './check.js'
import { type ReportedConflict, type RevertStep, withRemedy } from './conflicts.js'
import { REVERT_ACTION } from './later.js'
import { loadUndos } from './load.js'
import { place } from './places.js'
import { checkPurges } from './purged.js'
import { checkReferences, type Incoming, incomingKeys } from './references.js'
import { tracksOf } from './tracks.js'
import type { KnownCell } from './undo.js'

const RevertOptions = Exact({
  /** Makes the writes, so that constraints have their say, and takes them back. */
  dryRun: Type.Optional(Type.Boolean()),
  reason: Type.Optional(Reason),
  /** Undoes the rows that have no conflict and depend on none that has. */
  skipConflicts: Type.Optional(Type.Boolean()),
  /** Casts a value from before a retype to the column's type, in place of the conflict `retyped`. */
  acceptRetyped: Type.Optional(Type.Boolean()),
})
export type RevertOptions = Static<typeof RevertOptions>
const checkOptions = validator(RevertOptions, InvalidOptions)

export interface RevertResult {
  /** Whether anything was written. */
  applied: boolean
  /** One for each row that is not yet as it was, and has no conflict of its own. With `skipConflicts`, those that are undone. */
  steps: RevertStep[]
  conflicts: ReportedConflict[]
}

/** What an update makes of a column, as JSON. A value that the table's policy hides is left out. */
export interface ValueChange {
  column: string
  from?: string
  to?: string
}

/** A result, and for the command the values of each of its steps. */
export interface RevertReport {
  result: RevertResult
  values: (step: number) => ValueChange[]
}

class RollBack extends Error {
  constructor(readonly report: RevertReport) {
    super()
  }
}

const stepOf = ({ track, op, values }: Write): RevertStep => ({
  table: track.table.name,
  key: keyOf(track),
  op,
  columns: [...values.keys()],
})

function valuesOf({ track, op, values, live }: Write): ValueChange[] {
  if (op === 'delete') return []
  const cells = [...values].filter(([, cell]) => op === 'update' || cell.isCast)
  return cells.map(([column, to]) => {
    const shown = (cell?: KnownCell): string | undefined =>
      cell?.hidden || columnOf(track.table, column).rule ? undefined : cell?.json
    return { column, from: shown(live?.get(column)), to: shown(to) }
  })
}

const reportOf = ({ writes, conflicts }: Outcome, applied: boolean): RevertReport => ({
  result: { applied, steps: writes.map(stepOf), conflicts: conflicts.map(withRemedy) },
  values: (step) => valuesOf(writes[step] as Write),
})

/** Locks the rows, and finds the conflicts that show without a write. */
async function plan(tx: Queryable, s: string, filter: ParsedFilter, acceptRetyped: boolean): Promise<Checked> {
  const snapshot = { s, rows: rowsOf(tx) }
  if (filter.table) await requireTables(snapshot, filter.table)
  const loaded = await loadUndos(snapshot, await conditionsOf(snapshot, [filter]), acceptRetyped)
  const { undos, refused } = await place(tx, s, loaded.undos, loaded.untranslated)
  const tracks = tracksOf(undos)
  // After the load, so that a purge which began meanwhile is seen.
  const purged = await checkPurges(snapshot, filter, tracks)
  const { plan: writes, blocked } = await check(snapshot, tracks)
  const keys = new Map<LiveTable, Incoming[]>()
  for (const table of new Set([...undos, ...refused].map((change) => change.table)))
    if (table) keys.set(table, await incomingKeys(snapshot, table))
  const tied = await checkReferences(snapshot, writes, keys)
  return { undos, refused, tracks, writes, keys, blocked: [...purged, ...blocked, ...tied] }
}

export async function revert(
  { db, names }: Store,
  context: ContextInput,
  given: Filter,
  options: RevertOptions = {},
): Promise<RevertReport> {
  const { dryRun, reason, skipConflicts, acceptRetyped = false } = checkOptions(options, 'revert options')
  const filter = parseFilter(given)
  // A look-up that found nothing must not widen what is undone.
  const missing = Object.entries(given).find(([, value]) => (value as unknown) === undefined)
  if (missing) throw new InvalidFilter(`filter.${missing[0]}: expected a value, got undefined`)
  if (!narrows(filter))
    throw new InvalidFilter('filter: expected at least one condition, since an empty one would undo every change')
  const setting = settingOf(parseContext(context), parseAction({ name: REVERT_ACTION, reason }))
  const first = `set transaction isolation level read committed; set local jit = off;
    select from ${names.s}.registry() limit 0; ${setLocal(setting)}`
  try {
    return await transact(db, { first }, async (tx) => {
      const outcome = await (skipConflicts ? applyRest : applyAll)(
        tx,
        names.s,
        await plan(tx, names.s, filter, acceptRetyped),
      )
      const report = reportOf(outcome, outcome.isWritten && !dryRun)
      if (!report.result.applied) throw new RollBack(report)
      return report
    })
  } catch (error) {
    return error instanceof RollBack ? error.report : explainMissing(names, error)
  }
}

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
import type { LiveTable } from '../live.js'
import { sideEffects } from './aftermath.js'
import { check, hasEffect, type Write } from './check.js'
import type { Conflict, RevertStep } from './conflicts.js'
import { REVERT_ACTION } from './later.js'
import { loadUndos } from './load.js'
import { pathOf } from './parts.js'
import { place } from './places.js'
import { checkReferences, type Incoming, incomingKeys } from './references.js'
import { tracksOf } from './tracks.js'
import { Writer } from './write.js'

const RevertOptions = Exact({
  /** Makes the writes, so that constraints have their say, and takes them back. */
  dryRun: Type.Optional(Type.Boolean()),
  reason: Type.Optional(Reason),
})
export type RevertOptions = Static<typeof RevertOptions>
const checkOptions = validator(RevertOptions, InvalidOptions)

export interface RevertResult {
  /** Whether anything was written. */
  applied: boolean
  /** One for each row that is not yet as it was, and has no conflict of its own. */
  steps: RevertStep[]
  conflicts: Conflict[]
}

class RollBack extends Error {
  constructor(readonly result: RevertResult) {
    super()
  }
}

const stepOf = ({ track: { table, newest, oldest }, op, values }: Write): RevertStep => ({
  table: table.name,
  key: (newest ?? oldest)?.shown ?? null,
  op,
  columns: [...values.keys()],
})

async function run(tx: Queryable, s: string, filter: ParsedFilter): Promise<Omit<RevertResult, 'applied'>> {
  const snapshot = { s, rows: rowsOf(tx) }
  if (filter.table) await requireTables(snapshot, filter.table)
  const { undos, untranslated } = await loadUndos(snapshot, await conditionsOf(snapshot, [filter]))
  const loaded = await place(tx, s, undos, untranslated)
  const tracks = tracksOf(loaded.undos)
  const { plan, conflicts: stale } = await check(snapshot, tracks)
  const keys = new Map<LiveTable, Incoming[]>()
  for (const table of new Set(loaded.undos.map((undo) => undo.table)))
    keys.set(table, await incomingKeys(snapshot, table))
  const conflicts = [
    ...loaded.refused.map(({ conflict }) => conflict),
    ...stale,
    ...(await checkReferences(snapshot, plan, keys)),
  ]
  const writes = plan.filter(hasEffect)
  const steps = writes.map(stepOf)
  if (conflicts.length > 0 || writes.length === 0) return { steps, conflicts }

  const writer = new Writer(tx, s, keys)
  const refused = await writer.write(plan, () => pathOf(loaded.undos, tracks, writes))
  const isPlain = [...keys].every(
    ([table, incoming]) => !table.hasTriggers && !incoming.some(({ isVeiled }) => isVeiled),
  )
  if (refused.length > 0 || isPlain) return { steps, conflicts: refused }
  await writer.correct(plan)
  return { steps, conflicts: await sideEffects(snapshot, loaded.undos, plan, keys) }
}

export async function revert(
  { db, names }: Store,
  context: ContextInput,
  given: Filter,
  options: RevertOptions = {},
): Promise<RevertResult> {
  const { dryRun, reason } = checkOptions(options, 'revert options')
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
      const { steps, conflicts } = await run(tx, names.s, filter)
      const result = { applied: !dryRun && conflicts.length === 0 && steps.length > 0, steps, conflicts }
      if (!result.applied) throw new RollBack(result)
      return result
    })
  } catch (error) {
    return error instanceof RollBack ? error.result : explainMissing(names, error)
  }
}

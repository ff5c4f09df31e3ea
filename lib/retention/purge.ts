import { type Static, Type } from '@sinclair/typebox'
import { InvalidOptions } from '../errors.js'
import { settleWithheld } from '../ledger/erase/withheld.js'
import { removeOldest } from '../ledger/purge/batches.js'
import { removalsOf } from '../ledger/purge/removals.js'
import { withLedger } from '../ledger/stored/lock.js'
import { forgetTotals } from '../ledger/totals/forget.js'
import type { Snapshot } from '../read/snapshot.js'
import { ACTIONS, WHOLE_TRAIL } from '../store/purges.js'
import { explainMissing, maintain, type Store } from '../store/store.js'
import { parseTime, TimeInput } from '../store/time.js'
import { Callback, Exact, validator } from '../validate.js'
import { oldestDue } from './due.js'
import { hasOldOutlines, type IdRange, look, reachOf, removeLeftovers } from './leftovers.js'
import { announce, noteCleared, type Purge, unfinishedPurge } from './record.js'
import { numberOf, type PurgeResult, type PurgeScope } from './scope.js'
import { dropSegments, hasOldSegment } from './segments/drop.js'
import { outlastUsers } from './segments/locks.js'

export type { PurgeResult }

const PurgeOptions = Exact({
  /** Changes made before this time are removed. */
  before: TimeInput,
  dryRun: Type.Optional(Type.Boolean()),
  /** Called after each batch with the totals so far. */
  onProgress: Type.Optional(Callback<(removed: PurgeResult) => void>()),
})
export type PurgeOptions = Static<typeof PurgeOptions>
const checkOptions = validator(PurgeOptions, InvalidOptions)

export interface RulePurgeOptions {
  /** Ends the purge after the batch that is in flight, by throwing its reason. The next one finishes the work. */
  signal?: AbortSignal
  /** Called after each step with the totals so far. */
  onProgress?: (removed: PurgeResult) => void
}

/** Told after each step of what it removed. A step that only tidies up has removed nothing. It may throw, to give up. */
type OnStep = (removed?: PurgeResult) => void

async function count(store: Store, before: string): Promise<PurgeResult> {
  const { s } = store.names
  const [found] = await maintain<Record<keyof PurgeResult, string>>(
    store,
    `select (select count(*) from ${s}.changes where at < $1::timestamptz)::text as changes, count(*)::text as transactions
    from ${s}.transactions t where at < $1::timestamptz
      and not exists (select from ${s}.changes c where c.transaction_id = t.id and c.at >= $1::timestamptz)`,
    [before],
  )
  return { changes: Number(found?.changes), transactions: Number(found?.transactions) }
}

/**
 * Carries out a purge that is on record, and tidies up after an `unfinished` one too. Each step can be killed and repeated. A
 * rule's purge gives false, rather than delete the rows of a segment that others have kept it from dropping.
 */
async function carryOut(store: Store, purge: Purge, unfinished: Purge | undefined, onStep: OnStep): Promise<boolean> {
  const { scope, before, isByRule } = purge
  if (scope !== ACTIONS)
    await settleWithheld(store, { purgeBefore: before, tableId: scope === WHOLE_TRAIL ? undefined : scope })
  if (scope === WHOLE_TRAIL) {
    await withLedger(store, 'DELETE', (snapshot) => forgetTotals(snapshot, { before }))
    if (!(await dropSegments(store, before, { keepsLasting: isByRule, onDropped: onStep })) && isByRule) return false
  }
  let deleted: IdRange | undefined = unfinished && (await look(store, (view) => reachOf(view, unfinished.before)))
  for (const removal of removalsOf(scope, String(isByRule))) {
    await removeOldest(store, removal, before, ({ lowest, highest, ...removed }) => {
      deleted = {
        lowest: deleted && deleted.lowest < lowest ? deleted.lowest : lowest,
        highest: deleted && deleted.highest > highest ? deleted.highest : highest,
      }
      onStep(removed)
    })
  }
  await removeLeftovers(store, purge, deleted, onStep)
  await noteCleared(store, purge)
  return true
}

function add(total: PurgeResult, { changes, transactions }: PurgeResult): void {
  total.changes += changes
  total.transactions += transactions
}

export async function purge(store: Store, options: PurgeOptions): Promise<PurgeResult> {
  const { before: given, dryRun, onProgress } = checkOptions(options, 'purge options')
  const before = parseTime(given, 'before', 'start')
  const missing = (error: unknown): never => explainMissing(store.names, error)
  if (dryRun) return count(store, before).catch(missing)

  const unfinished = await look(store, (snapshot) => unfinishedPurge(snapshot, WHOLE_TRAIL))
  const recorded = await announce(store, { scope: WHOLE_TRAIL, before, isByRule: false }).catch(missing)
  const total = { changes: 0, transactions: 0 }
  await carryOut(store, recorded, unfinished, (removed) => {
    if (!removed) return
    add(total, removed)
    onProgress?.({ ...total })
  })
  return total
}

async function hasWork(snapshot: Snapshot, scope: PurgeScope, before: string): Promise<boolean> {
  if (await oldestDue(snapshot, scope, before)) return true
  return scope.of === 'all' && ((await hasOldSegment(snapshot, before)) || hasOldOutlines(snapshot, before))
}

/**
 * Purges what a rule of retention has due before a time, and never anything newer. It first finishes the scope's last purge,
 * if that was killed or put off, and records a new one only if there is more to remove. So call it in every round.
 */
export async function purgeByRule(
  store: Store,
  scope: PurgeScope,
  before: string,
  { signal, onProgress }: RulePurgeOptions = {},
): Promise<PurgeResult | 'busy'> {
  const wanted = { scope: numberOf(scope), before: parseTime(before, 'before', 'start'), isByRule: true }
  const total = { changes: 0, transactions: 0 }
  const onStep: OnStep = (removed) => {
    if (removed) add(total, removed)
    onProgress?.({ ...total })
    signal?.throwIfAborted()
  }
  let unfinished = await look(store, (snapshot) => unfinishedPurge(snapshot, wanted.scope))
  if (unfinished?.isByRule && unfinished.before <= wanted.before) {
    if (!(await carryOut(store, unfinished, unfinished, onStep))) return 'busy'
    unfinished = undefined
  }
  if (!(await look(store, (snapshot) => hasWork(snapshot, scope, wanted.before)))) {
    if (scope.of === 'actions') await noteCleared(store, wanted)
    return total
  }
  // A purge on record cannot be taken back, so one that would have to wait is not begun: the rule may be longer by then.
  const drops = scope.of === 'all' && (await look(store, (snapshot) => hasOldSegment(snapshot, wanted.before)))
  if (drops && !(await outlastUsers(store))) return 'busy'
  signal?.throwIfAborted()
  return (await carryOut(store, await announce(store, wanted), unfinished, onStep)) ? total : 'busy'
}

// Copies to the archive what a rule's purge is about to remove. It is safe to kill at any step, and to run twice at once.
import type { Exported } from '../../read/export.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Param, Store } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { dueChanges, dueTransactions, oldestDue } from '../due.js'
import type { PurgeScope } from '../scope.js'
import type { Archive } from './option.js'
import { forgetPurged, namesAt, planFile, type Step } from './plan.js'
import { recordTaken } from './record.js'
import { settledBefore } from './settled.js'
import { noteArchive, withNotes } from './state.js'
import { type Pacing, takeFile } from './take.js'

const BEGINNING = '0001-01-01T00:00:00.000000Z'

/** A time at or before the oldest record of this kind that is due. Undefined if none is. */
async function startOf(
  snapshot: Snapshot,
  kind: Exported,
  scope: PurgeScope,
  before: string,
): Promise<string | undefined> {
  if (scope.of === 'all') return BEGINNING
  if (scope.of === 'actions' && kind === 'changes') return undefined
  const oldest = await oldestDue(snapshot, scope, before)
  if (oldest === undefined || scope.of === 'actions' || kind === 'changes') return oldest
  // A transaction may have begun long before the changes that it has left.
  const { s, rows } = snapshot
  const [found] = await rows<{ at: string | null }>((param) => {
    const owners = ['changes', 'baselines'].map(
      (table) => `select transaction_id from ${s}.${table} where table_id = ${scope.tableId}
        and at >= ${param(oldest)}::timestamptz and at < ${param(before)}::timestamptz`,
    )
    return `select ${timeText('min(t.at)')} as at from (${owners.join(' union ')}) o,
      lateral (select at from ${s}.transactions where id = o.transaction_id offset 0) t`
  })
  return found?.at ?? undefined
}

/** The names of the files that are needed. It plans each one only when it is asked for the next. */
async function* filesFor(
  store: Store,
  scope: PurgeScope,
  before: string,
  onProgress: () => void,
): AsyncGenerator<string> {
  const { s } = store.names
  const unfinished = (): Promise<string[]> => withNotes(store, (snapshot) => namesAt(snapshot, 'planned'))
  yield* await unfinished()
  for (const [kind, dueIn] of [['changes', dueChanges] as const, ['transactions', dueTransactions] as const]) {
    const due = (param: Param): string => `at < ${param(before)}::timestamptz and ${dueIn(s, scope, before, param)}`
    const plan = (from: string): Promise<Step | undefined> =>
      withNotes(store, (snapshot) => planFile(snapshot, kind, due, from))
    for (let from = await withNotes(store, (snapshot) => startOf(snapshot, kind, scope, before)); from; ) {
      const step: Step | undefined = await plan(from)
      onProgress()
      if (step?.name) yield step.name
      from = step?.next
    }
  }
  // Another process may have planned files for records that were passed over above.
  yield* await unfinished()
}

/**
 * Has the archive take what is due in a scope, and gives the time before which that scope may now be purged. It is `before`,
 * unless an older transaction is still open. Undefined means that nothing may be purged yet. Purge one scope before archiving the
 * next, since a transaction falls due with the last of its changes.
 */
export async function archiveDue(
  store: Store,
  archive: Archive,
  scope: PurgeScope,
  before: string,
  pacing: Pacing,
): Promise<string | undefined> {
  await noteArchive(store, archive)
  const settled = await settledBefore(store, before)
  if (settled === undefined) return undefined
  await forgetPurged(store, pacing.onProgress)
  for await (const name of filesFor(store, scope, settled, pacing.onProgress))
    if (!(await takeFile(store, archive, name, pacing))) return undefined
  await recordTaken(store)
  return settled
}

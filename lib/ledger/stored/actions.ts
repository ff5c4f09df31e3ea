import type { Snapshot } from '../../read/snapshot.js'
import { timeText } from '../../store/time.js'
import { type Fact, RunningHash } from '../format/leaf.js'
import { batches, list } from './cursor.js'
import type { ContextRecord } from './records.js'

/** What the trail's own actions seal besides their context: the facts that they changed, and what they erased. */
export const ERASE_ACTION = 'threadline.erase'
export const PURGE_ACTION = 'threadline.purge'
export const EXPORT_ACTION = 'threadline.export'

/** The facts of each transaction that has any. `first` is the one at position 0, which takes those that the first seal found. */
export async function loadFacts({ s, rows }: Snapshot, ids: string[], first?: string): Promise<Map<string, Fact[]>> {
  const found = await rows<Fact & { owner: string }>(
    (
      param,
    ) => `select transaction_id::text as owner, kind, f.id::text, coalesce(was, '') as was, becomes as "is" from ${s}.facts f
      where transaction_id = any(${list(param, first ? ['0', ...ids] : ids, 'bigint')}) order by transaction_id, kind, f.id`,
  )
  const facts = new Map<string, Fact[]>()
  for (const { owner, ...fact } of found) {
    const id = owner === '0' ? (first ?? owner) : owner
    if (!facts.get(id)?.push(fact)) facts.set(id, [fact])
  }
  return facts
}

export const isErasure = (context: ContextRecord | undefined): context is ContextRecord =>
  context?.action === ERASE_ACTION

export async function hashErasures(snapshot: Snapshot, actionId: string): Promise<string> {
  let hash: RunningHash | undefined
  const marks = batches<{ transaction: string; change: string; fields: string }>(
    snapshot,
    (
      param,
    ) => `select transaction_id::text as transaction, change_id::text as change, fields::text from ${snapshot.s}.erasures
      where erased_by = ${param(actionId)}::bigint order by transaction_id, change_id`,
    2000,
  )
  for await (const batch of marks) {
    hash ??= new RunningHash('erasures')
    for (const { transaction, change, fields } of batch) hash.add(transaction, change, fields)
  }
  return hash?.end() ?? ''
}

/** The latest time before which a purge of the whole trail has removed records, or '' if there has been none. */
export async function purgeCutoff({ s, rows }: Snapshot): Promise<string> {
  const [found] = await rows<{ before: string | null }>(
    () => `select ${timeText('max(before)')} as before from ${s}.purges`,
  )
  return found?.before ?? ''
}

// What the ledger keeps of the records that a purge removes, so that it verifies after every batch.
import type { Snapshot } from '../../read/snapshot.js'
import { CONTEXT_ID } from '../../store/names.js'
import { lastPurgeId } from '../../store/purges.js'
import { sidesOf } from '../format/fields.js'
import { commitmentOf } from '../format/leaf.js'
import { CONTEXT_OUTLINE, type Kept, type Outline, secretsOf } from '../format/opening.js'
import { among } from '../stored/among.js'
import { OpeningEditor } from '../stored/openings.js'
import { contentOf, fieldsOf, loadContexts, readChanges, type StoredRecord } from '../stored/records.js'
import { BATCH_ROWS } from './removals.js'

function outlineOf(record: StoredRecord, opening: Kept, purge: number): Outline {
  const fields = fieldsOf(record)
  const secrets = secretsOf(opening, fields.length)
  const head =
    'op' in record
      ? [record.tableId, record.op, sidesOf(record)]
      : [secrets[fields.findIndex(([name]) => name === 'action')] ?? '', record.action ?? '']
  const commitments = fields.map(([name, value], i): [string, string] => [name, commitmentOf(secrets[i] ?? '', value)])
  return { id: record.id, at: record.at, purge, head, commitments }
}

/** A sealed change leaves its time and its hash or, if it goes early, its outline. `query` is for `readChanges`. */
export async function closeChanges(snapshot: Snapshot, query: () => string, isEarly: boolean): Promise<void> {
  const purge = isEarly ? await lastPurgeId(snapshot) : 0
  for await (const changes of readChanges(snapshot, query, { erased: false })) {
    const editor = await OpeningEditor.load(snapshot, changes)
    for (const change of changes) {
      editor.replace(change, (kept) => {
        if ('at' in kept) return kept
        return isEarly
          ? outlineOf(change, kept, purge)
          : { id: change.id, at: change.at, content: contentOf(change, kept) }
      })
    }
    await editor.save()
  }
}

async function dropOpenings({ s, rows }: Snapshot, ids: string[]): Promise<void> {
  const these = among('transaction_id', ids)
  await rows(
    () => `with parts as (delete from ${s}.ledger_parts where ${these})
      update ${s}.ledger set openings = null where ${these} and openings is not null`,
  )
}

/** A sealed transaction leaves only its leaf, if the whole trail's cut-off accounts for it. Otherwise it leaves an outline. */
export async function closeTransactions(snapshot: Snapshot, ids: string[], isEarly: boolean): Promise<void> {
  const { s, rows } = snapshot
  // It may have had a change after that cut-off, which a table's purge took.
  const late = (): string => `select transaction_id::text as id from ${s}.ledger
    where ${among('transaction_id', ids)} and latest >= (select max(before) from ${s}.purges)
      and exists (select from ${s}.cut_transactions c where c.transaction_id = ledger.transaction_id offset 0)`
  const outlined = new Set(isEarly ? ids : (await rows<{ id: string }>(late)).map(({ id }) => id))
  const dropped = ids.filter((id) => !outlined.has(id))
  if (dropped.length > 0) await dropOpenings(snapshot, dropped)
  if (outlined.size === 0) return
  const purge = await lastPurgeId(snapshot)
  const contexts = [...(await loadContexts(snapshot, [...outlined])).values()]
  const editor = await OpeningEditor.load(snapshot, contexts)
  for (const context of contexts)
    editor.replace(context, (kept) => ('at' in kept ? kept : outlineOf(context, kept, purge)))
  await editor.save()
}

/** Where to look for outlines: the ids from `from` on, and below `until`. `ledger` has openings only below `ledgerUntil`. */
export interface OutlineRange {
  from: bigint
  until: bigint
  ledgerUntil: bigint
}

/** The first transactions that went early, and whose outlines a purge of the whole trail to `before` makes needless. */
export async function outlinedBefore(
  { s, rows }: Snapshot,
  before: string,
  { from, until, ledgerUntil }: OutlineRange,
  limit = BATCH_ROWS,
): Promise<string[]> {
  const found = await rows<{ id: string }>((param) => {
    const first = (table: string, end: bigint, condition: string): string => `(
      select transaction_id from ${s}.${table} o where transaction_id >= ${from} and transaction_id < ${end}
        and ${condition} < ${param(before)}::timestamptz
        and substring(openings for 1) = decode('0${CONTEXT_OUTLINE}', 'hex')
      order by transaction_id limit ${limit}
    )`
    return `select transaction_id::text as id from (
      ${first('ledger_parts', until, `first_change = ${CONTEXT_ID} and until`)}
      union all ${first('ledger', until < ledgerUntil ? until : ledgerUntil, 'openings is not null and latest')}
    ) o order by transaction_id limit ${limit}`
  })
  return found.map(({ id }) => id)
}

/** Removes a batch of those, and gives the id from which to go on, unless that was all. */
export async function dropOutlines(
  snapshot: Snapshot,
  before: string,
  range: OutlineRange,
): Promise<bigint | undefined> {
  const ids = await outlinedBefore(snapshot, before, range)
  if (ids.length > 0) await dropOpenings(snapshot, ids)
  return ids.length === BATCH_ROWS ? BigInt(ids.at(-1) as string) : undefined
}

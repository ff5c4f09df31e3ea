import { layoutsOf } from '../shapes/layout.js'
import type { Param } from '../store/store.js'
import { timeText } from '../store/time.js'
import type { RowState } from '../store/types.js'
import { type Conditions, Where } from './conditions.js'
import { erasedColumns, marksIfAny } from './erased.js'
import { history, type RowRef, rowChanges, truncates } from './history.js'
import type { Position } from './paging.js'
import { decodeToShow, loadChanges } from './records.js'
import { keepSpelling, parseRow } from './row-json.js'
import { decisiveStep, type Step, sameState, stepOf, WINDOW } from './row-steps.js'
import { hidesRows, tenantWhere } from './scope.js'
import type { Snapshot } from './snapshot.js'

const UNKNOWN: RowState = { state: 'unknown' }

/** A row as a baseline found it. `id` is the last change that it saw, and `own` its own. */
interface Found extends Position {
  own: string
  row: string
  erased: string | null
}

/**
 * Which of a row's records count. Where a column says whose a row is, a tenant's changes are all that happened to their row,
 * and what became of it elsewhere must not show.
 */
function ownRecords(snapshot: Snapshot, { table }: RowRef, param: Param): { where: string; seenBy?: Where } {
  if (!snapshot.scope?.conditions.tenant?.tableIds.includes(table.id)) return { where: 'true' }
  const seenBy = tenantWhere(snapshot, param)
  return { where: seenBy.kind(), seenBy }
}

async function baselineOf(snapshot: Snapshot, row: RowRef, at: string, isOwn = true): Promise<Found | undefined> {
  const { s, rows } = snapshot
  const { table, key } = row
  const [found] = await rows<Found>(
    (param) => `select follows::text as id, c.id::text as own, ${timeText('at')} as at, after::text as row,
      ${marksIfAny(s, 'c.transaction_id', 'c.id', 'after::text')} as erased
    from ${s}.baselines c where table_id = ${table.id} and key = ${param(key)} and at <= ${param(at)}::timestamptz
      and (${ownRecords(snapshot, row, param).where}) = ${isOwn} order by c.id desc limit 1`,
  )
  return found
}

/** Of the places where a row's changes may be, the one that was written last by then. */
async function lastWritten(snapshot: Snapshot, refs: RowRef[], at: string): Promise<RowRef> {
  const { s, rows } = snapshot
  if (refs.length === 1) return refs[0] as RowRef
  const [found] = await rows<{ place: string }>((param) => {
    const latest = refs.map((row, place) => {
      const own = ownRecords(snapshot, row, param)
      const where = `c.at <= ${param(at)}::timestamptz and ${own.where}`
      const changes = rowChanges(s, row, param, { ...own, id: '> 0', where, direction: 'desc', count: 1 })
      return `select ${place} as place, at, id, key = ${param(row.key)} as stays from (${changes}) c union all
        select ${place}, at, follows, true from ${s}.baselines c where table_id = ${row.table.id} and key = ${param(row.key)} and ${where}`
    })
    return `select place::text from (${latest.join(' union all ')}) c order by at desc, id desc, stays desc limit 1`
  })
  return refs[Number(found?.place ?? 0)] as RowRef
}

/** What a row held at a time, if the trail can prove it and `conditions` let the caller see the proof. */
export async function asOf(snapshot: Snapshot, refs: RowRef[], at: string, conditions: Conditions): Promise<RowState> {
  const last = await lastWritten(snapshot, refs, at)
  const state = await stateOf(snapshot, last, refs, at, conditions)
  // One statement's triggers may fire out of order, so the row may have come back under another spelling of its key.
  for (const other of state.state === 'deleted' ? refs.filter((ref) => ref !== last) : [])
    if ((await stateOf(snapshot, other, refs, at, conditions)).state === 'present') return UNKNOWN
  return state
}

/** Whether a migration may have changed a stored row by a time. Of a row that is gone, only the key matters. */
function isMigratedBy({ shapes }: RowRef, stored: { at: string; json: string }, isGone: boolean, at: string): boolean {
  const row = parseRow(stored.json)
  const layout = layoutsOf(shapes)(stored.at, Object.keys(row), stored.json)
  if (!isGone && (layout.filledSince ?? at) < at) return true
  return (isGone ? (layout.keyNames ?? []) : Object.keys(row))
    .flatMap((name) => layout.idsOf(name).map((id) => layout.retypeOf(id, JSON.stringify(row[name]))))
    .some((retype) => retype && (retype.isSuspected === true || retype.since < at))
}

/** The same under one spelling of the row's key. */
async function stateOf(
  snapshot: Snapshot,
  row: RowRef,
  refs: RowRef[],
  at: string,
  conditions: Conditions,
): Promise<RowState> {
  const { s, rows } = snapshot
  const storedRows = new Map<string, string | null>()
  const { id: tableId, ignored } = row.table
  const time = (param: Param, value = at): string => `${param(value)}::timestamptz`

  async function steps(direction: 'asc' | 'desc', afterId: string, count: number, ofAnybody = false): Promise<Step[]> {
    const query = (param: Param): string => {
      const own = ofAnybody ? { where: 'true' } : ownRecords(snapshot, row, param)
      const where = `c.at ${direction === 'desc' ? '<=' : '>'} ${time(param)} and ${own.where}`
      return rowChanges(s, row, param, { ...own, id: `> ${afterId}`, where, direction, count })
    }
    const batch = await loadChanges(snapshot, query, `c.id ${direction}`, { limit: count })
    for (const { id, after, before } of batch.stored) storedRows.set(id, after ?? before)
    return decodeToShow(batch).map((change, i) => stepOf(change, batch.stored[i]?.key !== row.key))
  }

  /** Whether a change is visible, is not being purged, and had its table under capture from then until `at`. */
  async function holds(change: Position | Found, present: boolean): Promise<boolean> {
    const found = await rows((param) => {
      const partlyEmptied = `select from ${s}.changes p
        where p.table_id = ${tableId} and p.op = 't' and p.at between c.at and ${time(param)} and p.id > c.id`
      // With the primary key dropped, any change may have been to this row.
      const keyless = `select from ${s}.changes k join ${s}.tables t on t.id = k.table_id
        where t.id = ${tableId} and coalesce(t.policy -> 'key', '[]') = '[]'
          and k.key = chr(1) and k.op <> 't' and k.id > c.id and k.at <= ${time(param)}`
      const record =
        'own' in change
          ? `(select follows as id, at, transaction_id, table_id, op, before, after from ${s}.baselines
              where table_id = ${tableId} and key = ${param(row.key)} and id = ${change.own})`
          : `${s}.changes`
      return `select from ${record} c
        where c.at = ${time(param, change.at)} and c.id = ${change.id} and ${new Where(s, conditions, param).change()}
          and not exists (select from ${s}.purges_of(${tableId}) where before > c.at)
          and not exists (${keyless})
          and not (${present} and exists (${partlyEmptied}))
          and (c.at = ${time(param)} or not exists (
            select from (
              select since, until from ${s}.gaps where table_id = ${tableId}
              union all
              select * from ${s}.open_gaps(${tableId})
            ) gap where since < ${time(param)} and (until is null or until > c.at)
          ))`
    })
    return found.length > 0
  }

  /** Whether the row's next change starts from another state, which means that a write went unrecorded. */
  async function contradicted(proof: Position, state: Step['to'], transactionId?: string): Promise<boolean> {
    const [next] = await steps('asc', proof.id, 1, state !== null)
    if (!next || next.change.transaction.id === transactionId || sameState(next.from, state, ignored)) return false
    const emptied = await rows(
      (param) => `select from ${s}.changes c where c.table_id = ${tableId} and c.op = 't'
        and c.at between ${time(param)} and ${time(param, next.change.at)} order by at desc nulls last limit 1`,
    )
    if (emptied.length > 0) return false
    const together = (await steps('asc', proof.id, WINDOW, state !== null)).filter(
      (step) => step.change.transaction.id === next.change.transaction.id,
    )
    return !together.some((step) => sameState(step.from, state, ignored))
  }

  const [truncate] = await rows<Position>(
    (param) => `select c.id::text, ${timeText('c.at')} as at from (
      ${truncates(s, tableId)} and c.at <= ${time(param)} order by at desc nulls last fetch first row with ties
    ) c order by c.id desc limit 1`,
  )
  const found = await baselineOf(snapshot, row, at)
  const base = found && BigInt(found.id) >= BigInt(truncate?.id ?? 0) ? found : undefined
  const floor = (base ?? truncate)?.id ?? '0'
  // Rows can be large, so more than two are read only when one transaction changed the row repeatedly.
  let latest = await steps('desc', floor, 2)
  if (latest[1] && latest[1].change.transaction.id === latest[0]?.change.transaction.id) {
    latest = await steps('desc', floor, WINDOW)
  }
  const step = latest[0] && decisiveStep(latest as [Step], ignored)
  const proof = step?.change ?? base ?? truncate
  const state = step ? step.to : base ? parseRow(base.row) : null
  if (!proof || !(await holds(proof, state !== null))) return UNKNOWN
  if (proof === truncate && hidesRows(snapshot)) {
    // Otherwise every made-up key would be `deleted`, and `unknown` would give away those that others have used since.
    const until = { ...conditions, to: at < conditions.to ? at : conditions.to }
    if ((await history(snapshot, refs, until, { limit: 1 })).stored.length === 0) return UNKNOWN
  }
  if (proof.at !== at && (await contradicted(proof, state, step?.change.transaction.id))) return UNKNOWN
  const json = step ? storedRows.get(step.change.id) : base?.row
  if (proof.at !== at && json && isMigratedBy(row, { at: proof.at, json }, !state, at)) return UNKNOWN
  // A row that was written since a truncate may have been given this key by a retype.
  const keyRetypes = proof === truncate ? row.shapes.keyIds.flatMap((id) => row.shapes.retypesOf(id)) : []
  if (proof.at !== at && keyRetypes.some(({ since, until }) => since < at && until > proof.at)) return UNKNOWN
  if (!state) return { state: 'deleted' }
  // A baseline may have found that the row went to another tenant with no record.
  const elsewhere = snapshot.scope?.conditions.tenant && (await baselineOf(snapshot, row, at, false))
  if (elsewhere && BigInt(elsewhere.id) >= BigInt(proof.id) && elsewhere.at >= proof.at) return UNKNOWN
  if (!step && base) keepSpelling({ before: null, after: state }, { before: null, after: base.row })
  const erased = step ? step.change.erased : base?.erased ? erasedColumns(base.erased) : undefined
  return { state: 'present', row: state, ...(erased && { erased }) }
}

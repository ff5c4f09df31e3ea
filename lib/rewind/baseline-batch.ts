import { addEntries, namedTableById } from '../capture/terms/entries.js'
import { replacementOf } from '../ledger/format/erased.js'
import { changeFields, changeFrom, type Field } from '../ledger/format/fields.js'
import { ERASE_ACTION } from '../ledger/stored/actions.js'
import { erasedColumns, memberOf } from '../read/erased.js'
import { type RowRef, rowChanges } from '../read/history.js'
import { loadChanges } from '../read/records.js'
import { decisiveStep, type Step, stepOf, WINDOW } from '../read/row-steps.js'
import type { Snapshot } from '../read/snapshot.js'
import { type Names, openRecordId, quote } from '../store/names.js'
import type { Param } from '../store/store.js'
import { timeText } from '../store/time.js'
import { type Batch, type BatchPlan, batchSql, type Undecided } from './batch-sql.js'
import { asStored, type LiveTable } from './live.js'
import { type BelievedRow, rowComparer } from './row-difference.js'
import type { Withholding } from './withholding.js'

export interface BatchResult extends Batch {
  /** The rows that had other values than the trail believed. */
  changed: number
  /** The rows that it left out, since they may hold what was erased. */
  unsafe: number
}

/** A table as it is, and as the trail knows it. */
export interface Subject extends Omit<RowRef, 'key'> {
  live: LiveTable
}

interface NewRecord {
  key: string
  doc: string
  follows: string
  /** What stands in the place of erased values, as in the table "erasures". */
  fields: string | null
}

/** The record that reads would go by, if it has a row. */
async function believedRow(snapshot: Snapshot, subject: Subject, row: Undecided): Promise<BelievedRow | undefined> {
  let { at, stored: json, erased } = row
  if (row.isTangled) {
    const options = { id: `<= ${row.follows}`, where: 'true', direction: 'desc', count: WINDOW } as const
    const query = (param: Param): string => rowChanges(snapshot.s, { ...subject, key: row.key }, param, options)
    const { stored, decode } = await loadChanges(snapshot, query, 'c.id desc', { limit: WINDOW })
    const steps = stored.map((change) => stepOf(decode(change), change.key !== row.key))
    const step = steps[0] && decisiveStep(steps as [Step], subject.table.ignored)
    const change = step?.to ? stored[steps.indexOf(step)] : undefined
    if (!change) return undefined
    ;({ at, after: json, erased } = change)
  }
  return at && json ? { at, json, erased: erased ? erasedColumns(erased) : [] } : undefined
}

function recordOf({ key, doc, follows }: Undecided, erased: string[]): NewRecord {
  const fields = erased.length > 0 ? changeFields({ key, formerKey: null, before: null, after: doc }) : []
  const blanks = new Map(
    fields.flatMap(([name]) => (erased.includes(memberOf(name) as string) ? [[name, replacementOf(name)]] : [])),
  )
  if (blanks.size === 0) return { key, doc, follows, fields: null }
  const edited = fields.map(([name, value]): Field => [name, blanks.get(name) ?? value])
  return {
    key,
    doc: changeFrom(edited, 'a').after as string,
    follows,
    fields: JSON.stringify(Object.fromEntries(blanks)),
  }
}

/** Values that stay erased get an erasure of their own, by which reads, proofs and `verify` know them. Gives the time. */
async function insert({ s, rows }: Snapshot, names: Names, live: LiveTable, records: NewRecord[]): Promise<string> {
  const [action] = (await rows<{ id: string; at: string }>(
    () => `select id::text, ${timeText('at')} as at from ${s}.transactions where id = (select ${openRecordId(names)})`,
  )) as [{ id: string; at: string }]
  if (records.some(({ fields }) => fields !== null)) {
    await rows(
      (param) =>
        `select ${s}.log('${ERASE_ACTION}', 'Kept erased in a baseline', jsonb_build_object('table', ${param(live.name)}::text))`,
    )
  }
  await rows(
    (param) => `with given as materialized (
      select nextval(${quote(`${s}.baseline_ids`)}) as id, * from json_to_recordset(${param(JSON.stringify(records))}::text::json)
        r(key text, doc text, follows bigint, fields text)
    ), marks as (
      insert into ${s}.erasures select ${action.id}, id, ${openRecordId(names)}, fields::json from given where fields is not null
    ) insert into ${s}.baselines
    select id, ${param(action.at)}::timestamptz, ${action.id}, ${live.id}, 'b', key, null, doc::json, follows from given`,
  )
  return action.at
}

/** Adds what the action with this id has recorded to the index of titles and tenants. */
async function index(snapshot: Snapshot, live: LiveTable, action: string): Promise<void> {
  const table = await namedTableById(snapshot, live.id)
  if (table)
    await addEntries(snapshot, table, () => `select * from ${snapshot.s}.baselines where transaction_id = ${action}`)
}

/** Compares the rows after the key `last` with the trail, and records those that it does not know. */
export async function checkBatch(
  snapshot: Snapshot,
  names: Names,
  subject: Subject,
  last: string | null,
  options: Pick<BatchPlan, 'size' | 'dryRun' | 'isAnew'>,
  withholding?: Withholding,
): Promise<BatchResult> {
  const { live, shapes } = subject
  const { everywhere = [], isUnsafe = false } = withholding ?? {}
  const plan = {
    ...options,
    isFirst: last === null,
    heedsErasures: withholding !== undefined,
    checksNewRows: isUnsafe || everywhere.length > 0,
  }
  const [action] = options.dryRun
    ? []
    : await snapshot.rows<{ id: string }>(() => `select ${openRecordId(names)}::text as id`)
  const found = await asStored(snapshot, batchSql(names, live, plan), last ?? '[]')
  const batch = JSON.parse(found.find(({ b }) => b === 'batch')?.a as string) as Batch
  const result = { ...batch, changed: 0, unsafe: 0 }
  const compare = rowComparer(live, shapes)
  const columns = shapes.latest?.columns.filter(({ name }) => !live.keyColumns.includes(name)) ?? []
  const records: NewRecord[] = []
  for (const { a } of found.filter(({ b }) => b === 'row')) {
    const row = JSON.parse(a) as Undecided
    const was = await believedRow(snapshot, subject, row)
    const { differs, isCurrent, equal = [], erased = [] } = was ? compare(was, row.doc) : {}
    if (isUnsafe && (!was || differs)) {
      result.unsafe++
      continue
    }
    if (!was || !row.isBelieved) result.added += Number(row.isBelieved || row.isComplete)
    else if (differs && !row.isShared) result.changed++
    if (isCurrent && row.isTrusted && !row.isTangled) continue
    // To copy what the trail already has in clear brings nothing back.
    const ids = [...everywhere, ...(row.withheld ?? [])]
    const withheld = columns.flatMap(({ id, name }) => (ids.includes(id) && !equal.includes(name) ? name : []))
    records.push(recordOf(row, [...erased, ...withheld]))
  }
  result.rows += records.length
  if (records.length > 0 && !options.dryRun) {
    const at = await insert(snapshot, names, live, records)
    result.oldest ??= at
  }
  if (action && result.rows > 0) await index(snapshot, live, action.id)
  return result
}

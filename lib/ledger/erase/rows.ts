import { InvalidErasure, UnknownTable } from '../../errors.js'
import { findRow } from '../../read/history.js'
import type { Key } from '../../read/keys.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { CapturedTable } from '../../read/tables.js'
import { type TargetTable, targetTables } from '../../read/targets.js'
import { heldValues, type WantedValues, wantedValues } from '../../read/values.js'
import { loadAliases } from '../../shapes/aliases.js'
import type { ShapeHistory } from '../../shapes/history.js'
import { NO_KEY, readableJson } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { readChanges, recordsOf } from '../stored/records.js'
import { type ColumnChoice, columnPicker, type TablePast } from './columns.js'
import { otherHolders, retypedAmong } from './doubts.js'
import type { Eraser } from './eraser.js'
import { changesOfRows } from './lives.js'
import type { Mentions } from './mentions.js'
import { TargetEraser } from './targets.js'

export interface RowTarget {
  table: string
  key?: Key
  values?: object
  columns?: readonly string[]
}

/** What an erasure has meant in one table. */
export interface ErasedRows extends ColumnChoice {
  /** Undefined for every row. `pickedBy` has their names. */
  wanted?: WantedValues
  /** Whether the name means this table today. Others have had it. */
  isPresentTable: boolean
  /** Whether it was given a key, and the trail had records of that. */
  isFoundByKey: boolean
}

/** A query for the changes to erase from. `keys` are the stored keys that the target's key means in this table. */
function changesToErase(
  s: string,
  tableId: number,
  wanted: WantedValues | undefined,
  keys: string[],
  param: Param,
): string {
  const all = `select * from (select * from ${recordsOf(s)}) c where table_id = ${tableId} and op <> 't'`
  if (!wanted) return all
  const held = `(${heldValues(s, wanted, param)})`
  // A table that once had another key, or none, knows the row only by its values.
  const rows =
    keys.length > 0
      ? changesOfRows(s, tableId, `values ${keys.map((key) => `(${param(key)}::text)`).join()}`, 'true')
      : changesOfRows(s, tableId, `select distinct key from (${all} and ${held}) c`, held)
  return `(${rows}) union all (${all} and key = ${param(NO_KEY)} and ${held})`
}

/** No shape has the columns of an inheritance child, nor all those from before an upgrade. */
async function everHad({ s, rows }: Snapshot, table: CapturedTable, column: string): Promise<boolean> {
  const found = await rows(
    (param) => `select from ${recordsOf(s)} where table_id = ${table.id}
      and ${readableJson('coalesce(after, before)')} -> ${param(column)}::text is not null limit 1`,
  )
  return found.length > 0
}

async function pastOf(
  { s, rows }: Snapshot,
  table: CapturedTable,
  shapes: ShapeHistory,
  names: string[],
): Promise<TablePast> {
  await loadAliases(s, rows, table.id, shapes, names)
  const children = await rows<{ name: string }>(
    () => `select distinct c.name from ${s}.registry() t, ${s}.family_columns(${s}.table_of_entry(t)) c
    where t.id = ${table.id} and not c.is_own`,
  )
  const maybeNamed = new Map(names.map((name) => [name, shapes.maybeNamed(name)]))
  return { table, shapes, childColumns: children.map(({ name }) => name), maybeNamed }
}

/** Says why some changes of the rows may not be found. `wanted` has the target's `values`, or else its key. */
async function noteUnreached(
  snapshot: Snapshot,
  past: TablePast,
  { key, values = key }: RowTarget,
  wanted: WantedValues,
  eraser: Eraser,
): Promise<void> {
  const names = Object.keys(values ?? {})
  // A row's changes are linked by its key, whatever it was picked by.
  const ids = [
    ...past.shapes.shapes.flatMap((shape) => shape.key),
    ...names.flatMap((name) => past.shapes.everNamed(name)),
  ]
  for (const column of await retypedAmong(snapshot, past, ids)) eraser.noteLeft('retyped', column)
  for (const [i, name] of key ? [] : names.entries())
    for (const column of await otherHolders(snapshot, past, name, wanted[i] ?? [])) eraser.noteLeft('unsure', column)
}

function unknownColumn(table: string | undefined, known: string[], column: string): Error {
  const listed = known.length > 0 ? ` (${known.join(', ')})` : ''
  return new InvalidErasure(
    `Expected a column of ${table}${listed} or of its changes, got "${column}". Nothing was erased.`,
  )
}

/** A table that was never captured is in the trail only as the target of actions. */
async function eraseUncaptured(
  snapshot: Snapshot,
  table: TargetTable,
  { table: name, key, values = key, columns }: RowTarget,
  isLoose: boolean,
  eraser: Eraser,
  mentions?: Mentions,
): Promise<void> {
  const targets = await TargetEraser.load(snapshot, table, { values, columns, isLoose })
  if (!targets) throw new UnknownTable(name, '')
  const known = [...new Set([...table.shapes.presentNames, ...targets.columns])]
  const unknown = [...Object.keys(values ?? {}), ...(columns ?? [])].find((column) => !known.includes(column))
  if (unknown !== undefined) throw unknownColumn(name, known, unknown)
  // With no changes, nothing says what else a row has held.
  for (const column of values ? targets.otherColumns : []) eraser.noteLeft('unsure', column)
  await targets.erase(eraser, mentions)
}

/** Erases columns from the changes of some rows of a table, or of all. A run that only counts needs no `mentions`. */
export async function eraseRows(
  snapshot: Snapshot,
  target: RowTarget,
  isLoose: boolean,
  eraser: Eraser,
  mentions?: Mentions,
): Promise<ErasedRows[]> {
  const { key, values = key, columns } = target
  const targeted = await targetTables(snapshot, target.table, [...(columns ?? []), ...Object.keys(values ?? {})])
  if (targeted[0] && !targeted[0].captured) {
    await eraseUncaptured(snapshot, targeted[0], target, isLoose, eraser, mentions)
    return []
  }
  const tables = targeted.flatMap(({ captured }) => captured ?? [])
  const refs = key ? await findRow(snapshot, target.table, key, isLoose) : []
  const pickedBy = Object.keys(target.values ?? {})
  const unknown = new Set([...(columns ?? []), ...pickedBy])
  // The changes that held them may have been purged, and an export's filter not.
  for (const [column, value] of Object.entries(target.values ?? {})) {
    if (value !== null && (columns?.includes(column) ?? !tables[0]?.keys[0]?.includes(column))) {
      mentions?.noteValue(column, JSON.stringify(String(value)), true)
    }
  }
  const known = new Set<string>()
  const erased: ErasedRows[] = []
  for (const [i, table] of tables.entries()) {
    const past = await pastOf(snapshot, table, (targeted[i] as TargetTable).shapes, [...(columns ?? []), ...pickedBy])
    const { shapes, childColumns } = past
    for (const name of [...shapes.presentNames, ...childColumns]) known.add(name)
    for (const name of [...shapes.allNames, ...childColumns]) unknown.delete(name)
    for (const column of unknown) if (await everHad(snapshot, table, column)) unknown.delete(column)

    const keys = refs.filter((ref) => ref.table.id === table.id).map((ref) => ref.key)
    const otherKey = key && keys.length === 0 ? Object.keys(key) : undefined
    const wanted = values && (await wantedValues(snapshot, shapes, values, { isLoose, everyColumn: true }))
    const pick = columnPicker({ ...past, columns, pickedBy, otherKey }, eraser, mentions)
    const query = (param: Param): string => changesToErase(snapshot.s, table.id, wanted, keys, param)
    const targets = await TargetEraser.load(snapshot, targeted[i] as TargetTable, { values, columns, isLoose })
    let hasChanges = false
    for await (const changes of readChanges(snapshot, query)) {
      hasChanges = true
      for (const change of changes) targets?.note(change)
      await eraser.changes(changes, pick)
    }
    // Of a row that has not changed since capture began, nothing says what else it holds.
    if (values && !hasChanges) for (const column of targets?.otherColumns ?? []) eraser.noteLeft('unsure', column)
    await targets?.erase(eraser, mentions)
    const isFoundByKey = hasChanges && keys.length > 0
    if (wanted && mentions) await noteUnreached(snapshot, past, target, wanted, eraser)
    const isPresentTable = table === tables[0] && shapes.latest?.at === undefined
    erased.push({ ...past, columns, pickedBy: Object.keys(values ?? {}), wanted, isPresentTable, isFoundByKey })
  }
  if (unknown.size === 0) return erased
  throw unknownColumn(tables[0]?.name, [...known], [...unknown][0] as string)
}

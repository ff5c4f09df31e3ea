import { InvalidErasure } from '../../errors.js'
import { memberOf } from '../../read/erased.js'
import { findRow, requireTables } from '../../read/history.js'
import type { Key } from '../../read/keys.js'
import { keyColumns } from '../../read/records.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { CapturedTable } from '../../read/tables.js'
import { columnTypes, heldValues, wantedValues } from '../../read/values.js'
import { NO_KEY, readableJson } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { replacementOf } from '../format/erased.js'
import type { Field } from '../format/fields.js'
import { type ChangeRecord, fieldsOf, readChanges, recordsOf } from '../stored/records.js'
import type { Eraser, Picker } from './eraser.js'
import { changesOfRows } from './lives.js'
import type { Mentions } from './mentions.js'

export interface RowTarget {
  table: string
  key?: Key
  values?: object
  columns?: readonly string[]
}

/** A query for the changes to erase from. `keys` are the stored keys that the target's key means in this table. */
async function queryFor(
  snapshot: Snapshot,
  table: CapturedTable,
  target: RowTarget,
  keys: string[],
): Promise<(param: Param) => string> {
  const { s } = snapshot
  const all = `select * from (select * from ${recordsOf(s)}) c where table_id = ${table.id} and op <> 't'`
  const values = target.key ?? target.values
  if (!values) return () => all
  const wanted = await wantedValues(snapshot, table, values)
  return (param) => {
    const held = `(${heldValues(wanted, param)})`
    // A table that once had another key, or none, knows the row only by its values.
    const rows =
      keys.length > 0
        ? changesOfRows(s, table.id, `values ${keys.map((key) => `(${param(key)}::text)`).join()}`, 'true')
        : changesOfRows(s, table.id, `select distinct key from (${all} and ${held}) c`, held)
    return `(${rows}) union all (${all} and key = ${param(NO_KEY)} and ${held})`
  }
}

/** `otherKey` has the columns that stay where the target's key is not this table's. */
function pickerFor(
  table: CapturedTable,
  target: RowTarget,
  otherKey: string[] | undefined,
  eraser: Eraser,
  mentions: Mentions,
): Picker<ChangeRecord> {
  return (change, fields) => {
    const members = fields.map(([name]) => memberOf(name))
    const present = change.erased === null ? members : fieldsOf(change).map(([name]) => memberOf(name))
    const key = keyColumns(table, (column) => present.includes(column))
    const kept = otherKey ?? key
    const goes = (column: string): boolean =>
      target.columns ? target.columns.includes(column) : !kept.includes(column)
    const keyGoes = change.key !== NO_KEY && key.some(goes)
    const idOf = (name: string): string =>
      eraser.idFor(
        `${table.id} ${name === 'formerKey' || name.startsWith('before') ? (change.formerKey ?? change.key) : change.key}`,
      )

    return fields.flatMap(([name, value], i): Field[] => {
      const column = members[i]
      if (column === undefined) {
        return keyGoes && (name === 'key' || name === 'formerKey')
          ? [[name, replacementOf(name, idOf(name), key.length)]]
          : []
      }
      if (!goes(column)) return []
      mentions.noteValue(column, value, target.columns !== undefined || Object.hasOwn(target.values ?? {}, column))
      return [[name, replacementOf(name, keyGoes && key.includes(column) ? idOf(name) : undefined)]]
    })
  }
}

/** A column that has been dropped or renamed is still in the older changes. */
async function everHad({ s, rows }: Snapshot, table: CapturedTable, column: string): Promise<boolean> {
  const found = await rows(
    (param) => `select from ${recordsOf(s)} where table_id = ${table.id}
      and ${readableJson('coalesce(after, before)')} -> ${param(column)}::text is not null limit 1`,
  )
  return found.length > 0
}

/** Erases columns from the changes of some rows of a table, or of all. */
export async function eraseRows(
  snapshot: Snapshot,
  target: RowTarget,
  eraser: Eraser,
  mentions: Mentions,
): Promise<void> {
  const tables = await requireTables(snapshot, target.table)
  const refs = target.key ? await findRow(snapshot, target.table, target.key) : []
  const unknown = new Set([...(target.columns ?? []), ...Object.keys(target.values ?? {})])
  // The changes that held them may have been purged, and an export's filter not.
  for (const [column, value] of Object.entries(target.values ?? {})) {
    if (value !== null && (target.columns?.includes(column) ?? !tables[0]?.keys[0]?.includes(column))) {
      mentions.noteValue(column, JSON.stringify(String(value)), true)
    }
  }
  let known: string[] = []
  for (const table of tables) {
    known = [...known, ...(await columnTypes(snapshot, table)).keys()]
    const keys = refs.filter((ref) => ref.table.id === table.id).map(({ key }) => key)
    const pick = pickerFor(
      table,
      target,
      keys.length > 0 ? undefined : target.key && Object.keys(target.key),
      eraser,
      mentions,
    )
    for (const column of known) unknown.delete(column)
    for (const column of unknown) if (await everHad(snapshot, table, column)) unknown.delete(column)
    for await (const changes of readChanges(snapshot, await queryFor(snapshot, table, target, keys))) {
      await eraser.changes(changes, pick)
    }
  }
  const { name } = tables[0] as CapturedTable
  if (unknown.size === 0) return
  const columns = known.length > 0 ? ` (${[...new Set(known)].join(', ')})` : ''
  throw new InvalidErasure(
    `Expected a column of ${name}${columns} or of its changes, got "${[...unknown][0]}". Nothing was erased.`,
  )
}

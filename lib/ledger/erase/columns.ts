import { memberOf } from '../../read/erased.js'
import { keyColumns } from '../../read/records.js'
import type { CapturedTable } from '../../read/tables.js'
import type { ShapeHistory } from '../../shapes/history.js'
import { type Layout, layoutsOf } from '../../shapes/layout.js'
import { NO_KEY } from '../../store/names.js'
import { replacementOf } from '../format/erased.js'
import type { Field } from '../format/fields.js'
import { type ChangeRecord, fieldsOf } from '../stored/records.js'
import type { Eraser, Picker } from './eraser.js'
import type { Mentions } from './mentions.js'

/** What is known of a table's columns. */
export interface TablePast {
  table: CapturedTable
  shapes: ShapeHistory
  /** Those that only its inheritance children have now. No shape has them. */
  childColumns: string[]
  /** `shapes.maybeNamed` for each name that the erasure was given. */
  maybeNamed: Map<string, number[]>
}

/** Which columns go from the changes of one table. */
export interface ColumnChoice extends TablePast {
  /** With none, all go but the key. */
  columns?: readonly string[]
  /** The columns by whose values the rows were picked. */
  pickedBy: string[]
  /** The columns that stay, where the target's key is not this table's. */
  otherKey?: string[]
}

const isCalled = (shapes: ShapeHistory, layout: Layout, column: string, name: string): boolean =>
  column === name || layout.idsOf(column).some((id) => shapes.everNamed(name).includes(id))

/** Whether a column of a change, which has the columns `stored`, may be `name` by a rename of which there is no record. */
export function mayBeCalled(past: TablePast, layout: Layout, stored: string[], column: string, name: string): boolean {
  const { shapes, childColumns, maybeNamed } = past
  if (isCalled(shapes, layout, column, name)) return false
  const ids = layout.idsOf(column)
  if (ids.some((id) => maybeNamed.get(name)?.includes(id))) return true
  if (!stored.some((other) => isCalled(shapes, layout, other, name))) return layout.mayLiveOn(ids[0])
  // A child's column that is gone may have taken over the name.
  return ids.length === 0 && childColumns.includes(name) && !childColumns.includes(column)
}

/** A name means every column that has had it, under each of their names. */
export function columnPicker(choice: ColumnChoice, eraser: Eraser, mentions?: Mentions): Picker<ChangeRecord> {
  const { table, shapes, columns, pickedBy, otherKey } = choice
  const layoutOf = layoutsOf(shapes)
  const unsure = new Map<Layout, string[]>()

  return (change, fields) => {
    const members = fields.map(([name]) => memberOf(name))
    const all = change.erased === null ? members : fieldsOf(change).map(([name]) => memberOf(name))
    const stored = [...new Set(all.filter((name): name is string => Boolean(name)))]
    const layout = layoutOf(change.at, stored, change.after ?? change.before)
    const isAmong = (column: string, names: readonly string[]): boolean =>
      names.some((name) => isCalled(shapes, layout, column, name))

    const key = layout.keyNames ?? keyColumns(table, (column) => stored.includes(column))
    const goes = (column: string): boolean =>
      columns ? isAmong(column, columns) : otherKey ? !isAmong(column, otherKey) : !key.includes(column)
    const keyGoes = change.key !== NO_KEY && key.some(goes)
    const idOf = (name: string): string =>
      eraser.idFor(
        `${table.id} ${name === 'formerKey' || name.startsWith('before') ? (change.formerKey ?? change.key) : change.key}`,
      )

    if (columns && !unsure.has(layout)) {
      const mayGo = (column: string): boolean =>
        columns.some((name) => mayBeCalled(choice, layout, stored, column, name))
      unsure.set(
        layout,
        stored.filter((column) => !goes(column) && mayGo(column)),
      )
    }
    for (const column of unsure.get(layout) ?? []) if (members.includes(column)) eraser.noteLeft('unsure', column)

    return fields.flatMap(([name, value], i): Field[] => {
      const column = members[i]
      if (column === undefined) {
        return keyGoes && (name === 'key' || name === 'formerKey')
          ? [[name, replacementOf(name, idOf(name), key.length)]]
          : []
      }
      // The empty name is that of a drift note, which holds no value.
      if (column === '' || !goes(column)) return []
      // An export's filter may have used any name of the column.
      const names = new Set([
        column,
        ...layout.idsOf(column).flatMap((id) => shapes.versionsOf(id).map((one) => one.name)),
      ])
      for (const known of names) mentions?.noteValue(known, value, columns !== undefined || isAmong(column, pickedBy))
      return [[name, replacementOf(name, keyGoes && key.includes(column) ? idOf(name) : undefined)]]
    })
  }
}

import { memberOf } from '../../read/erased.js'
import { keyColumns } from '../../read/records.js'
import type { CapturedTable } from '../../read/tables.js'
import type { ShapeHistory } from '../../shapes/history.js'
import { layoutsOf } from '../../shapes/layout.js'
import { NO_KEY } from '../../store/names.js'
import { replacementOf } from '../format/erased.js'
import type { Field } from '../format/fields.js'
import { type ChangeRecord, fieldsOf } from '../stored/records.js'
import type { Eraser, Picker } from './eraser.js'
import type { Mentions } from './mentions.js'

/** Which columns go from the changes of one table. */
export interface ColumnChoice {
  table: CapturedTable
  shapes: ShapeHistory
  /** With none, all go but the key. */
  columns?: readonly string[]
  /** The columns by whose values the rows were picked. */
  pickedBy: string[]
  /** The columns that stay, where the target's key is not this table's. */
  otherKey?: string[]
}

/** A name means every column that has had it, under each of their names. */
export function columnPicker(choice: ColumnChoice, eraser: Eraser, mentions?: Mentions): Picker<ChangeRecord> {
  const { table, shapes, columns, pickedBy, otherKey } = choice
  const layoutOf = layoutsOf(shapes)

  return (change, fields) => {
    const members = fields.map(([name]) => memberOf(name))
    const all = change.erased === null ? members : fieldsOf(change).map(([name]) => memberOf(name))
    const stored = [...new Set(all.filter((name): name is string => Boolean(name)))]
    const layout = layoutOf(change.at, stored, change.after ?? change.before)
    const isCalled = (column: string, name: string): boolean =>
      column === name || layout.idsOf(column).some((id) => shapes.everNamed(name).includes(id))
    const isAmong = (column: string, names: readonly string[]): boolean => names.some((name) => isCalled(column, name))

    const key = layout.keyNames ?? keyColumns(table, (column) => stored.includes(column))
    const goes = (column: string): boolean =>
      columns ? isAmong(column, columns) : otherKey ? !isAmong(column, otherKey) : !key.includes(column)
    const keyGoes = change.key !== NO_KEY && key.some(goes)
    const idOf = (name: string): string =>
      eraser.idFor(
        `${table.id} ${name === 'formerKey' || name.startsWith('before') ? (change.formerKey ?? change.key) : change.key}`,
      )

    // The change lacks a column that is to go, so it may have that under a name of which there is no record.
    if (columns?.some((name) => !stored.some((column) => isCalled(column, name)))) {
      for (const column of members)
        if (column && !goes(column) && layout.mayLiveOn(layout.idsOf(column)[0])) eraser.noteUnsure(column)
    }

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

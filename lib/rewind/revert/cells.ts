import { changeFields } from '../../ledger/format/fields.js'
import { memberOf } from '../../read/erased.js'

/** One column's stored value: its JSON as written, and its exact text where that JSON would not restore it. */
export interface Cell {
  json: string
  exact?: string
}
export type Cells = Map<string, Cell>

export function cellsOf(row: string | null): Cells {
  const cells: Cells = new Map()
  for (const [field, json] of changeFields({ key: '', formerKey: null, before: null, after: row })) {
    const column = memberOf(field)
    if (!column) continue
    if (!field.startsWith('after."".')) cells.set(column, { json })
    else cells.set(column, { json: cells.get(column)?.json ?? 'null', exact: JSON.parse(json) as string })
  }
  return cells
}

/** A composite may be stored with an exact text that it does not need. JSON null and an array's bounds need theirs. */
export function sameCell(a: Cell | undefined, b: Cell | undefined): boolean {
  if (!a || !b || a.json !== b.json) return false
  if (a.exact === b.exact) return true
  return (
    (a.exact === undefined || b.exact === undefined) && a.json !== 'null' && /^[("{]/.test(a.exact ?? b.exact ?? '')
  )
}

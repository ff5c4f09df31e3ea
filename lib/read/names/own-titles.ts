import { type Layout, layoutsOf } from '../../shapes/layout.js'
import { loadNamedTables } from '../../shapes/named-tables.js'
import type { Change, Row } from '../../store/types.js'
import type { StoredChange } from '../records.js'
import { textOf } from '../row-json.js'
import type { Snapshot } from '../snapshot.js'
import type { CapturedTable } from '../tables.js'

/** What a stored row calls a column. Undefined if it lacks the column, or cannot tell it from another. */
export const nameIn = (layout: Layout, names: string[], id: number): string | undefined =>
  names.find((name) => layout.idsOf(name).length === 1 && layout.idsOf(name)[0] === id)

/** A stored row's title. `json` is its text. */
export type Titler = (row: Row, at: string, json: string | null) => string | undefined

/** A titler for each of these tables that has the policy `title`, by id. */
export async function titlersOf({ s, rows }: Snapshot, tables: CapturedTable[]): Promise<Map<number, Titler>> {
  const ids = tables.filter(({ title }) => title.length > 0).map(({ id }) => id)
  return new Map(
    (await loadNamedTables(s, rows, ['title'], ids)).map(({ id, history, title }): [number, Titler] => {
      const layoutOf = layoutsOf(history)
      const known = new Map<Layout, string[]>()
      return [
        id,
        (row, at, json) => {
          const names = Object.keys(row)
          const layout = layoutOf(at, names, json)
          const columns = known.get(layout) ?? title.flatMap((column) => nameIn(layout, names, column) ?? [])
          known.set(layout, columns)
          const parts = columns.flatMap((name) => (row[name] === null || row[name] === '' ? [] : textOf(row[name])))
          return parts.length > 0 ? parts.join(' ') : undefined
        },
      ]
    }),
  )
}

/** Gives the function that adds its title to a change of any of these tables. */
export async function loadTitlers(
  snapshot: Snapshot,
  tables: CapturedTable[],
): Promise<(change: Change, stored: StoredChange) => Change> {
  const titlers = await titlersOf(snapshot, tables)
  return (change, stored) => {
    const row = change.after ?? change.before
    const title = row && titlers.get(Number(stored.tableId))?.(row, stored.at, stored.after ?? stored.before)
    if (title) change.title = title
    return change
  }
}

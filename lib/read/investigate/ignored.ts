import { ShapeHistory } from '../../shapes/history.js'
import { layoutsOf } from '../../shapes/layout.js'
import { columnById, loadShapes } from '../../shapes/shape.js'
import type { Change } from '../../store/types.js'
import type { StoredChange } from '../records.js'
import type { Snapshot } from '../snapshot.js'

/** Whether a column of a change is `ignore`d. The column goes by the name that the change has for it. */
export type IsIgnored = (change: Change, column: string) => boolean

/** The last policy that knew a column decides, so it holds for older changes, former names and dropped columns. */
function ignoredIds({ shapes }: ShapeHistory): Set<number> {
  const ids = new Set(shapes.flatMap(({ columns }) => columns.map(({ id }) => id)))
  return new Set(
    [...ids].filter((id) => {
      const shape = shapes.findLast((one) => one.policy && columnById(one, id))
      return shape?.policy?.ignore.includes(columnById(shape, id)?.name as string)
    }),
  )
}

/** Answers for the changes of a batch, of which `stored` is the list. */
export async function ignoredIn({ s, rows }: Snapshot, stored: StoredChange[]): Promise<IsIgnored> {
  const tables = new Map<string, { ids: Set<number>; layoutOf: ReturnType<typeof layoutsOf> }>()
  for (const tableId of new Set(stored.map((one) => one.tableId))) {
    const history = new ShapeHistory(await loadShapes(s, rows, Number(tableId)))
    const ids = ignoredIds(history)
    if (ids.size > 0) tables.set(tableId, { ids, layoutOf: layoutsOf(history) })
  }
  const records = new Map(stored.map((one) => [one.id, one]))
  const known = new Map<string, string[]>()

  function columnsOf({ id, at, before, after }: Change): string[] {
    const record = records.get(id)
    const table = record && tables.get(record.tableId)
    if (!table) return []
    const names = Object.keys(after ?? before ?? {})
    const layout = table.layoutOf(at, names, record.after ?? record.before)
    return names.filter((name) => layout.idsOf(name).some((column) => table.ids.has(column)))
  }

  return (change, column) => {
    if (!known.has(change.id)) known.set(change.id, columnsOf(change))
    return known.get(change.id)?.includes(column) === true
  }
}

// A table as of a time for the operator's pages: within a scope, and with one name for each column.
import { codeOf, TableNotKnown, TableOutOfScope, UnknownTable } from '../errors.js'
import { narrows } from '../read/filter.js'
import { keepSpelling, parseRow } from '../read/row-json.js'
import type { Snapshot } from '../read/snapshot.js'
import { historyOf } from '../read/values.js'
import type { ShapeHistory } from '../shapes/history.js'
import { type Layout, layoutsOf } from '../shapes/layout.js'
import { columnByName } from '../shapes/shape.js'
import { knowledgeOf } from './knowledge.js'
import { type FoundRow, loadRows, type Moment, type RowBatch } from './rows-as-of.js'

/** Only a tenant column says whose a row is. Any other scope lets some of a row's changes through, and hides others. */
function withinScope({ scope }: Snapshot, { tables, at }: Moment): Moment {
  if (!scope) return { tables, at }
  const allowed = tables.filter(({ id }) => scope.conditions.tableIds?.includes(id) ?? true)
  if (allowed.length === 0) throw new UnknownTable(tables[0]?.name, '')
  const { tenant } = scope.conditions
  const hasOthers = narrows({ ...scope.filter, table: undefined, tenant: undefined })
  if (hasOthers || (tenant && !allowed.every(({ id }) => tenant.tableIds.includes(id))))
    throw new TableOutOfScope(allowed[0]?.name)
  return { tables: allowed, at }
}

/** The true reason has the times of things that others did. */
const withoutReason =
  ({ scope }: Snapshot, { tables, at }: Moment) =>
  (error: unknown): never => {
    if (!scope || codeOf(error) !== 'FST_THREADLINE_TABLE_NOT_KNOWN') throw error
    throw new TableNotKnown(tables[0]?.name, at, 'it has no complete record of the table for that time')
  }

/** Raises what `tableRows` would, and reads no row. */
export async function checkTableRows(snapshot: Snapshot, moment: Moment): Promise<void> {
  await knowledgeOf(snapshot, withinScope(snapshot, moment).tables, moment.at).catch(withoutReason(snapshot, moment))
}

/** A column that is gone keeps its name, unless another has taken it. */
function nameToday(shapes: ShapeHistory, layout: Layout, name: string): string {
  const heir = columnByName(shapes.latest, name)
  const isTaken = heir !== undefined && layout.idsOf(name).length > 0 && !layout.idsOf(name).includes(heir.id)
  return layout.presentNameFor(name) ?? (isTaken ? `${name} (earlier)` : name)
}

function renamer(shapes: ShapeHistory): (found: FoundRow) => FoundRow {
  const layoutOf = layoutsOf(shapes)
  return (found) => {
    const { item, record } = found
    const json = record.after ?? record.before
    const names = Object.keys('row' in item ? item.row : parseRow(json as string))
    const layout = layoutOf(record.at, names, json)
    const today = (name: string): string => nameToday(shapes, layout, name)
    if (names.every((name) => today(name) === name)) {
      if ('row' in item) keepSpelling({ before: null, after: item.row }, record)
      return found
    }
    const renamed = <Value>(row: Record<string, Value>): Record<string, Value> =>
      Object.fromEntries(Object.entries(row).map(([name, value]) => [today(name), value]))
    const rest = 'row' in item && { row: renamed(item.row), ...(item.erased && { erased: item.erased.map(today) }) }
    return { ...found, item: { ...item, key: renamed(item.key), ...rest } }
  }
}

/** As `loadRows`. Rows from before and after a rename have the column under today's name. */
export async function tableRows(
  snapshot: Snapshot,
  moment: Moment,
  start?: Partial<RowBatch['next']>,
): Promise<RowBatch> {
  const batch = await loadRows(snapshot, withinScope(snapshot, moment), start).catch(withoutReason(snapshot, moment))
  return { ...batch, rows: batch.rows.map(renamer(await historyOf(snapshot, batch.table))) }
}

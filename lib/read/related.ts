import { layoutsOf } from '../shapes/layout.js'
import { ERASED, REDACTED } from '../store/names.js'
import type { Param } from '../store/store.js'
import { type Conditions, conditionsOf, narrowed, Where } from './conditions.js'
import { changesOfRow, history, type RowRef } from './history.js'
import type { Key } from './keys.js'
import type { Paging } from './paging.js'
import type { Batch } from './records.js'
import { textOf } from './row-json.js'
import { changeSource, loadSpots, merged, type Source, type Spot, scan, since, spotsIn } from './scan.js'
import type { Snapshot } from './snapshot.js'
import { type CapturedTable, tablesById } from './tables.js'

/** A foreign key between two captured tables, as it is today. */
export interface ForeignKey {
  child: CapturedTable
  columns: string[]
  parent: CapturedTable
  referenced: string[]
}

/** How many of a row's latest changes are searched for values that a foreign key may point to, when those are not its key. */
const RECENT = 1000

/** The foreign keys on one side of which these tables stand. `conditions` must allow the other side. */
export async function foreignKeys(
  snapshot: Snapshot,
  { tableIds }: Conditions,
  side: 'child' | 'parent',
  names: string[],
): Promise<ForeignKey[]> {
  const { s, rows } = snapshot
  if (names.length === 0) return []
  const columnsOf = (table: string, numbers: string): string =>
    `array(select attname from unnest(${numbers}) with ordinality n(number, place) join pg_attribute on attrelid = ${table} and attnum = number order by place)`
  // Each partition has its table's trigger, and may have foreign keys of its own.
  const idOf = (table: string): string => `(select max(table_id) from ${s}.triggers() where relid = ${table})`
  const found = await rows<{ json: string }>(
    (param) => `select distinct json_build_array(
      ${idOf('conrelid')}, ${columnsOf('conrelid', 'conkey')}, ${idOf('confrelid')}, ${columnsOf('confrelid', 'confkey')}
    )::text as json from pg_constraint where contype = 'f' and conparentid = 0 and ${side === 'child' ? 'conrelid' : 'confrelid'} = any(array(
      select ${s}.family(${s}.table_named(name)) from json_array_elements_text(${param(JSON.stringify(names))}::text::json) name
    )) order by 1`,
  )
  const keys = found.map(({ json }) => JSON.parse(json) as [number | null, string[], number | null, string[]])
  const ids = keys
    .flatMap(([child, , parent]) => [child ?? [], parent ?? []].flat())
    .filter((id) => tableIds?.includes(id) ?? true)
  const tables = new Map((ids.length > 0 ? await tablesById(snapshot, ids) : []).map((table) => [table.id, table]))
  return keys.flatMap(([childId, columns, parentId, referenced]) => {
    const [child, parent] = [tables.get(childId ?? 0), tables.get(parentId ?? 0)]
    return child && parent ? { child, columns, parent, referenced } : []
  })
}

/** The values by which other rows may have pointed to this one. */
async function targets(
  snapshot: Snapshot,
  conditions: Conditions,
  refs: RowRef[],
  key: Key,
  referenced: string[],
): Promise<unknown[][]> {
  if (referenced.every((column) => Object.hasOwn(key, column))) return [referenced.map((column) => key[column])]
  const { stored, decode } = await history(snapshot, refs, conditions, { limit: RECENT, maxBytes: 4_000_000 })
  const held = stored.flatMap((record) => {
    const { before, after } = decode(record)
    const { shapes } = refs.find(({ table }) => String(table.id) === record.tableId) as RowRef
    const names = Object.keys(after ?? before ?? {})
    const layout = layoutsOf(shapes)(record.at, names, record.after ?? record.before)
    const nameThen = (column: string): string =>
      names.find((name) => layout.idsOf(name).some((id) => shapes.meantBy(column).includes(id))) ?? ''
    return [before, after].map((row) => referenced.map((column) => row?.[nameThen(column)]))
  })
  const usable = held.filter((values) =>
    values.every((value) => value != null && value !== REDACTED && value !== ERASED),
  )
  return [...new Map(usable.map((values) => [JSON.stringify(values), values.map(textOf)])).values()]
}

/** A row's changes, with those of the rows whose foreign keys point, or pointed, to it. */
export async function relatedHistory(
  snapshot: Snapshot,
  conditions: Conditions,
  { refs, key }: { refs: RowRef[]; key: Key },
  paging: Paging,
  deadline?: number,
): Promise<Batch & { searchedTo?: string }> {
  const { s } = snapshot
  const own: Source<Spot> = {
    reach: async () => undefined,
    read(after, from, count) {
      const where = (param: Param): string => new Where(s, since(conditions, from), param, after).change()
      return spotsIn(
        snapshot,
        (param) => changesOfRow(snapshot, refs, param, { id: '> 0', where: where(param), count }),
        count,
      )
    },
  }
  const sources = [own]
  for (const { child, columns, referenced } of await foreignKeys(snapshot, conditions, 'parent', [
    ...new Set(refs.map(({ table }) => table.name)),
  ])) {
    const emptied = await conditionsOf(
      snapshot,
      [{ op: 'truncate', meta: {} }],
      await narrowed(snapshot, conditions, [child]),
    )
    sources.push(await changeSource(snapshot, emptied, paging.after))
    for (const target of await targets(snapshot, conditions, refs, key, referenced)) {
      const values = Object.fromEntries(columns.map((column, i) => [column, target[i]]))
      sources.push(await changeSource(snapshot, await narrowed(snapshot, conditions, [child], values), paging.after))
    }
  }
  const { items, searchedTo } = await scan(merged(sources), paging.after, paging.limit + 1, deadline)
  const batch = await loadSpots(snapshot, items, paging)
  return batch.hasMore ? batch : { ...batch, searchedTo }
}

// Quick answers to whether the trail has anything by a name, within what some conditions allow.
import { quote } from '../../store/names.js'
import { type Conditions, conditionsOf, Where } from '../conditions.js'
import type { ParsedFilter } from '../filter.js'
import { labelEntries } from '../labels.js'
import { changeSource, scan } from '../scan.js'
import type { Snapshot } from '../snapshot.js'
import type { CapturedTable } from '../tables.js'
import { transactionSource } from '../transactions.js'

/** Those of the filters on contexts that match a transaction. */
export async function usedFilters(
  snapshot: Snapshot,
  conditions: Conditions,
  filters: ParsedFilter[],
  deadline: number,
): Promise<ParsedFilter[]> {
  const { s, rows } = snapshot
  if (filters.length === 0) return []
  const each = await Promise.all(filters.map((filter) => conditionsOf(snapshot, [filter], conditions)))
  // One query rules most of them out.
  const possible = await rows<{ place: string }>((param) => {
    const tests = each.map(({ labels }, place) => {
      const own = labels[conditions.labels.length]
      const entries = own ? labelEntries(s, own, new Where(s, conditions, param)) : ['select']
      return `select '${place}' as place where ${entries.map((query) => `exists (select from (${query}) l limit 1)`).join(' or ')}`
    })
    return tests.join(' union all ')
  })
  const used: ParsedFilter[] = []
  for (const place of possible.map((row) => Number(row.place))) {
    const { items } = await scan(await transactionSource(snapshot, each[place] as Conditions), undefined, 1, deadline)
    if (items.length > 0) used.push(filters[place] as ParsedFilter)
  }
  return used
}

/** The tables with a key of one column in which a row has had one of these keys. */
export async function rowsByKey(
  { s, rows }: Snapshot,
  conditions: Conditions,
  tables: CapturedTable[],
  keys: string[],
): Promise<{ table: CapturedTable; key: string }[]> {
  const ids = tables.filter((table) => table.keys[0]?.length === 1).map(({ id }) => id)
  const found = await rows<{ id: string; key: string }>(
    (
      param,
    ) => `select wanted::text as id, given as key from unnest('{${ids.join()}}'::int[]) wanted, unnest(array[${keys.map(param).join()}]::text[]) given,
      lateral (
        select from (select * from ${s}.changes where table_id = wanted and key = given order by id desc offset 0) c
        where ${new Where(s, conditions, param).change()} and ${new Where(s, conditions, param).isSeenUnder('new')} limit 1
      ) c`,
  )
  return found.map(({ id, key }) => ({ table: tables.find((table) => table.id === Number(id)) as CapturedTable, key }))
}

export interface TableColumn {
  table: string
  column: string
}

/** The indexed columns that have held this text. */
export async function indexedValues(
  snapshot: Snapshot,
  conditions: Conditions,
  tables: CapturedTable[],
  text: string,
  deadline: number,
): Promise<TableColumn[]> {
  const { s, rows } = snapshot
  const columns = tables.flatMap((table) => table.searchable.map((column) => ({ table, column })))
  if (columns.length === 0) return []
  const possible = await rows<{ place: string }>((param) => {
    const hash = `(select ${s}.search_key(json_build_object('v', ${param(text)}::text), 'v'))`
    const tests = columns.map(({ table, column }, place) => {
      const holds = (doc: string, more = ''): string => `exists (select from (
        select from ${s}.changes where table_id = ${table.id}${more} and ${s}.search_key(${doc}, ${quote(column)}) = ${hash} order by at desc nulls last limit 1
      ) c)`
      return `select '${place}' as place where ${holds('coalesce(after, before)')} or ${holds('before', ' and after is not null')}`
    })
    return tests.join(' union all ')
  })
  const used: TableColumn[] = []
  for (const { place } of possible) {
    const { table, column } = columns[Number(place)] as (typeof columns)[number]
    const filter = { table: table.name, values: { [column]: text }, anyCase: true, meta: {} }
    const source = await changeSource(snapshot, await conditionsOf(snapshot, [filter], conditions))
    if ((await scan(source, undefined, 1, deadline)).items.length > 0) used.push({ table: table.name, column })
  }
  return used
}

/** The stored columns whose name fits a pattern, in any letter case. */
export async function columnsLike(
  { s, rows }: Snapshot,
  tables: CapturedTable[],
  pattern: string,
): Promise<TableColumn[]> {
  const found = await rows<{ id: string; column: string }>(
    (param) => `select id::text, name as column from ${s}.tables, jsonb_each(columns) c(name, number)
      where id = any('{${tables.map(({ id }) => id).join()}}') and name ~* ${param(pattern)} order by tables.id, number`,
  )
  return found.flatMap(({ id, column }) => {
    const table = tables.find((one) => one.id === Number(id)) as CapturedTable
    return table.hidden.includes(column) ? [] : { table: table.name, column }
  })
}

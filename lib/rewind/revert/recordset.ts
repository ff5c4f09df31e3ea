import { quote } from '../../store/names.js'
import { columnsIn, sameKey } from '../comparison.js'
import { columnOf, type LiveTable } from '../live.js'
import type { Cell } from './cells.js'

/**
 * Carries stored values of some columns to PostgreSQL, as members of the JSON objects of a recordset. A value goes as its
 * JSON, or as text where that is exact. `prefix` keeps the members of several of these apart.
 */
export class Carrier {
  constructor(
    private readonly table: LiveTable,
    readonly columns: string[],
    private readonly prefix: string,
  ) {}

  /** For each column: the members that carry it, the SQL that reads them, and the columns that this gives. */
  get fields(): { members: string; read: string; result: string }[] {
    const { prefix: p } = this
    return this.columns.map((column, i) => {
      const { type } = columnOf(this.table, column)
      return {
        members: `${p}${i} ${type}, ${p}x${i} text, ${p}s${i} boolean`,
        read: `coalesce(${p}x${i}::${type}, ${p}${i}), ${p}s${i}`,
        result: `${p}${i} ${type}, ${p}s${i} boolean`,
      }
    })
  }

  members(cells: Map<string, Cell>): string[] {
    const { prefix: p } = this
    return this.columns.flatMap((column, i) => {
      const cell = cells.get(column)
      if (!cell) return []
      const exact =
        cell.exact ??
        (/^jsonb?$/.test(columnOf(this.table, column).type) && cell.json !== 'null' ? cell.json : undefined)
      return `"${p}s${i}":true,${exact === undefined ? `"${p}${i}":${cell.json}` : `"${p}x${i}":${JSON.stringify(exact)}`}`
    })
  }

  /** SQL for a column's value in the recordset `r`, and for whether it was given. */
  value(column: string): string {
    return `r.${this.prefix}${this.columns.indexOf(column)}`
  }

  isGiven(column: string): string {
    return `r.${this.prefix}s${this.columns.indexOf(column)}`
  }

  /** SQL for whether the row `alias` is under the key that this carries. */
  matches(alias: string): string {
    return sameKey(this.table.comparisons, columnsIn(alias), (column) => this.value(column))
  }
}

export const keyCarrier = (table: LiveTable): Carrier => new Carrier(table, table.keyColumns, 'k')

/** The table `r`, from the JSON in the parameter `json`. An object may have a number `n`, to know its row by. */
export function recordset(s: string, json: string, ...carriers: Carrier[]): string {
  const fields = [{ members: 'n int', read: 'n', result: 'n int' }, ...carriers.flatMap((carrier) => carrier.fields)]
  const all = (part: keyof (typeof fields)[number]): string => fields.map((field) => field[part]).join()
  const query = `select ${all('read')} from json_to_recordset($1::json) r(${all('members')})`
  return `${s}.read_stored(${quote(query)}, ${json}::text) r(${all('result')})`
}

export const jsonOf = (rows: string[][]): string => `[${rows.map((members) => `{${members.join()}}`).join()}]`

export function groupBy<Item, Key>(items: Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>()
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item])
  return groups
}

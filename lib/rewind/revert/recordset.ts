import { identifier } from '../../store/names.js'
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

  /** For the recordset's list of columns. */
  get definitions(): string[] {
    const { prefix: p } = this
    return this.columns.map(
      (column, i) => `${p}${i} ${columnOf(this.table, column).type}, ${p}x${i} text, ${p}s${i} boolean`,
    )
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
    const [i, p] = [this.columns.indexOf(column), this.prefix]
    return `coalesce(r.${p}x${i}::${columnOf(this.table, column).type}, r.${p}${i})`
  }

  isGiven(column: string): string {
    return `r.${this.prefix}s${this.columns.indexOf(column)}`
  }

  /** SQL for whether these columns of the row `alias` hold the values. */
  matches(alias: string): string {
    return this.columns.map((column) => `${alias}.${identifier(column)} = ${this.value(column)}`).join(' and ')
  }
}

export const keyCarrier = (table: LiveTable): Carrier => new Carrier(table, table.keyColumns, 'k')

/** The table `r`, from the JSON in the parameter `json`. */
export const recordset = (json: string, ...carriers: Pick<Carrier, 'definitions'>[]): string =>
  `json_to_recordset(${json}::text::json) r(${carriers.flatMap((carrier) => carrier.definitions).join()})`

export const jsonOf = (rows: string[][]): string => `[${rows.map((members) => `{${members.join()}}`).join()}]`

export function groupBy<Item, Key>(items: Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>()
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item])
  return groups
}

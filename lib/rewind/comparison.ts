// SQL that compares a key as its table does. A bare operator would depend on the search path.
import { identifier } from '../store/names.js'

/** How one column of a key is compared. See `key_comparisons`. */
export interface Comparison {
  column: string
  /** Follows each operand, and gives it its type and collation. */
  cast: string
  /** Operators. The last two go by the direction of the index. */
  equal: string
  before: string
  after: string
}

/** Gives the SQL for a column's value. */
export type Operand = (column: string) => string

export const columnsIn =
  (alias: string): Operand =>
  (column) =>
    `${alias}.${identifier(column)}`

const compare = (part: Comparison, operator: 'equal' | 'after', a: Operand, b: Operand): string =>
  `(${a(part.column)})${part.cast} ${part[operator]} (${b(part.column)})${part.cast}`

export const sameKey = (key: Comparison[], a: Operand, b: Operand): string =>
  key.map((part) => compare(part, 'equal', a, b)).join(' and ')

export const keyOrder = (key: Comparison[], row: Operand): string =>
  key.map(({ column, cast, before }) => `(${row(column)})${cast} using ${before}`).join()

/**
 * Conditions, one of which holds if `a` comes after `b`. Each is one range of the index. A comparison of whole rows cannot
 * be used, since it takes one operator for all columns.
 */
export const rangesAfter = (key: Comparison[], a: Operand, b: Operand): string[] =>
  key.map((_, last) =>
    key
      .slice(0, last + 1)
      .map((part, i) => compare(part, i === last ? 'after' : 'equal', a, b))
      .join(' and '),
  )

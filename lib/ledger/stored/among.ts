import type { Param } from '../../store/store.js'
import { list } from './cursor.js'

/** SQL for whether a column is within the range of some transaction ids. A list alone would send a query to every segment. */
export function within(column: string, ids: string[]): string {
  const sorted = BigInt64Array.from(ids, BigInt).sort()
  return ids.length === 0 ? 'false' : `${column} between ${sorted[0]} and ${sorted.at(-1)}`
}

/** SQL for whether it is one of them. */
export const among = (param: Param, column: string, ids: string[]): string =>
  `${column} = any(${list(param, ids, 'bigint')}) and (${within(column, ids)})`

import { codeOf } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Queryable } from '../../store/db.js'
import { rowsOf } from '../../store/store.js'
import { type Comparison, keyOrder } from '../comparison.js'
import { asStored, type LiveTable } from '../live.js'
import { Carrier, jsonOf, recordset } from './recordset.js'
import type { KnownCell } from './undo.js'

/** For a row with a value that its column's type no longer takes. */
export const UNREADABLE = Symbol('unreadable')
/** Undefined for a row that lacks one of the values. */
export type Rank = number | typeof UNREADABLE | undefined

const BAD_INPUT = /^(22|23|42601)/

/** A number for each row, in the order of the key. Rows that the table takes for the same get the same number. */
export async function ranksOf(
  tx: Queryable,
  s: string,
  table: LiveTable,
  key: Comparison[],
  rows: Map<string, KnownCell>[],
): Promise<Rank[]> {
  const carrier = new Carrier(
    table,
    key.map(({ column }) => column),
    'k',
  )
  const isKnown = (cell?: KnownCell): boolean =>
    !!cell && !cell.hidden && !cell.isDefault && (cell.json !== 'null' || !!cell.exact)
  const texts = rows.map((row) =>
    carrier.columns.every((column) => isKnown(row.get(column))) ? carrier.members(row).join() : '',
  )
  const distinct = [...new Set(texts)].filter(Boolean)
  if (distinct.length === 0) return texts.map(() => undefined)

  const items = distinct.map((text, n) => [text, `"n":${n}`])
  const source = recordset(s, '$1', carrier)
  const order = keyOrder(key, (column) => carrier.value(column))
  const ranks = new Map<string | undefined, Rank>()
  const rank = async (snapshot: Snapshot, some: string[][]): Promise<void> => {
    const query = `select r.n::text, (dense_rank() over (order by ${order}))::text from ${source}`
    for (const { a, b } of await asStored(snapshot, query, jsonOf(some))) ranks.set(distinct[Number(a)], Number(b))
  }

  await tx.query('savepoint threadline_keys')
  try {
    await rank({ s, rows: rowsOf(tx) }, items)
  } catch (error) {
    if (!BAD_INPUT.test(codeOf(error) ?? '')) throw error
    await tx.query('rollback to threadline_keys')
    const unreadable = await tx.query<{ n: string }>(
      `select n::text from ${s}.unreadable_items($1, $2::text::json) n`,
      [`select from ${source}`, jsonOf(items)],
    )
    for (const { n } of unreadable.rows) ranks.set(distinct[Number(n)], UNREADABLE)
    await rank(
      { s, rows: rowsOf(tx) },
      items.filter((_, n) => !ranks.has(distinct[n])),
    )
  }
  await tx.query('release threadline_keys')
  return texts.map((text) => ranks.get(text))
}

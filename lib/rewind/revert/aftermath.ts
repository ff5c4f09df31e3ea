// What the host's own triggers, and cascades that the caller cannot see, made of a revert's writes.
import { decodeKey } from '../../read/records.js'
import { parseRow } from '../../read/row-json.js'
import type { Snapshot } from '../../read/snapshot.js'
import { tablesById } from '../../read/tables.js'
import type { LiveTable } from '../live.js'
import { lockRows, type Write } from './check.js'
import type { Conflict } from './conflicts.js'
import { REVERT_ACTION } from './later.js'
import type { PlacedUndo } from './places.js'
import { groupBy } from './recordset.js'
import type { Incoming } from './references.js'
import { differing, type End } from './tracks.js'

const MAX_LISTED = 1000

/** The updates that would put the plan's rows right again, as after a trigger that keeps a count. */
export async function corrections(snapshot: Snapshot, plan: Write[]): Promise<Write[]> {
  const all: Write[][] = []
  for (const [table, own] of groupBy(
    plan.filter(({ op }) => op !== 'delete'),
    ({ track }) => track.table,
  )) {
    const live = await lockRows(
      snapshot,
      table,
      own.map(({ track }) => track.oldest as End),
    )
    all.push(
      own.flatMap(({ track }): Write[] => {
        const { oldest, target } = track
        const [row] = live.get((oldest as End).key) ?? []
        const columns = row ? differing(table, target, row) : []
        const values = new Map([...target].filter(([column]) => columns.includes(column)))
        return values.size > 0 ? [{ track: { ...track, newest: oldest }, op: 'update', values }] : []
      }),
    )
  }
  return all.flat()
}

/** The captured rows outside the plan that this transaction has deleted, or has made anew beside those that it put back. */
export async function sideEffects(
  snapshot: Snapshot,
  undos: PlacedUndo[],
  plan: Write[],
  keys: Map<LiveTable, Incoming[]>,
): Promise<Conflict[]> {
  const { s, rows } = snapshot
  const restored = [...new Set(plan.filter(({ op }) => op === 'insert').map(({ track }) => track.table))]
  const children = restored.filter(({ name }) =>
    restored.some((parent) => keys.get(parent)?.some(({ childName }) => childName === name)),
  )
  const planned = JSON.stringify(
    undos.flatMap(({ table, places: { to, from } }) =>
      [...(to?.spellings ?? []), ...(from?.spellings ?? [])].map((key) => `${table.id} ${key}`),
    ),
  )
  const found = await rows<{ tableId: string; op: string; key: string; row: string }>(
    (
      param,
    ) => `select table_id::text as "tableId", op::text, key, coalesce(after, before)::text as row from ${s}.changes c
      where at >= now() and (op = 'd' or op = 'i' and table_id = any('{${children.map(({ id }) => id).join()}}'::int[]))
        and transaction_id = any(array(select id from ${s}.transactions where at >= now() and action = '${REVERT_ACTION}' and age(xmin) <= 0))
        and not exists (select from json_array_elements_text(${param(planned)}::text::json) p where p = table_id || ' ' || key)
      order by id limit ${MAX_LISTED}`,
  )
  const tables =
    found.length > 0 ? await tablesById(snapshot, [...new Set(found.map(({ tableId }) => Number(tableId)))]) : []
  return tables.flatMap((table) =>
    found
      .filter(({ tableId }) => Number(tableId) === table.id)
      .map(
        ({ op, key, row }): Conflict => ({
          table: table.name,
          key: decodeKey(key, table, parseRow(row)),
          code: 'cascade',
          message:
            op === 'd'
              ? 'A trigger or a cascade would delete this row, which is outside the plan'
              : 'A trigger would add this row beside those that are put back',
        }),
      ),
  )
}

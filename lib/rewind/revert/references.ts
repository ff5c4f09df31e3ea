import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { asStored, columnOf, type LiveTable } from '../live.js'
import type { Write } from './check.js'
import type { Conflict } from './conflicts.js'
import { groupBy, jsonOf, keyCarrier, recordset } from './recordset.js'
import type { End } from './tracks.js'

/** A foreign key to a table of the plan, from any table. */
export interface Incoming {
  name: string
  /** As SQL, and as the trail names it. */
  child: string
  childName: string
  columns: string[]
  referenced: string[]
  /** SQL for the table that it names, and for whether the row `inserted` points to the row `p`. */
  parent: string
  points: string
  onDelete: string
  onUpdate: string
  /** Whether row-level security may hide some of the child's rows from this role. */
  isVeiled: boolean
  isCaptured: boolean
}

const EFFECTS: Record<string, string> = { c: 'delete', n: 'clear', d: 'reset' }

export async function incomingKeys(snapshot: Snapshot, table: LiveTable): Promise<Incoming[]> {
  const { s } = snapshot
  const columnsOf = (relid: string, numbers: string): string =>
    `array(select attname from unnest(${numbers}) with ordinality n(number, place) join pg_attribute on attrelid = ${relid} and attnum = number order by place)`
  const found = await asStored(
    snapshot,
    `select json_build_object(
      'name', conname, 'child', conrelid::regclass::text, 'childName', ${s}.table_name(coalesce(pg_partition_root(conrelid), conrelid)),
      'columns', ${columnsOf('conrelid', 'conkey')}, 'referenced', ${columnsOf('confrelid', 'confkey')}, 'onDelete', confdeltype, 'onUpdate', confupdtype,
      'parent', confrelid::regclass::text, 'points', ${s}.reference_sql(oid, 'p', 'inserted'),
      'isVeiled', row_security_active(conrelid), 'isCaptured', exists (select from ${s}.triggers() where relid = conrelid)
    )::text, '' from pg_constraint where contype = 'f' and conparentid = 0 and confrelid in (select ${s}.family($1::regclass)) order by conname`,
    table.sql,
  )
  return found.map(({ a }) => JSON.parse(a) as Incoming)
}

/** The rows outside the plan that point to rows which it deletes or renumbers, and which PostgreSQL would then change or refuse. */
async function outsiders(
  snapshot: Snapshot,
  foreign: Incoming,
  parents: Write[],
  byTable: Map<LiveTable, Write[]>,
): Promise<Conflict[]> {
  const { table } = (parents[0] as Write).track
  const [child, childWrites = []] = [...byTable].find(([one]) => one.name === foreign.childName) ?? []
  const leaves = ({ op, track }: Write): boolean =>
    op === 'delete' || (op === 'update' && foreign.columns.some((column) => track.target.has(column)))
  const leaving = new Set(childWrites.filter(leaves).flatMap(({ track }) => [...(track.newest as End).spellings]))
  const key = keyCarrier(table)
  const parent = foreign.referenced.every((column) => columnOf(table, column)) ? table.sql : foreign.parent
  const from = `from ${recordset(snapshot.s, '$1', key)} join ${parent} p on ${key.matches('p')}
    join ${foreign.child} inserted on ${foreign.points}`
  const found = await asStored(
    snapshot,
    child ? `select r.n::text, ${child.key} ${from}` : `select r.n::text, count(*)::text ${from} group by r.n`,
    jsonOf(parents.map(({ track }, n) => [...key.members((track.newest as End).row), `"n":${n}`])),
  )
  return [
    ...groupBy(
      found.filter(({ b }) => !child || !leaving.has(b)),
      ({ a }) => Number(a),
    ),
  ].map(([n, rows]): Conflict => {
    const { op, track } = parents[n] as Write
    const effect = EFFECTS[op === 'delete' ? foreign.onDelete : foreign.onUpdate]
    const others = `${count(child ? rows.length : Number(rows[0]?.b), 'row')} of ${foreign.childName} outside the plan`
    const message = effect
      ? `Undoing it would ${effect} ${others}, by ${foreign.name}`
      : `${foreign.name} ties it to ${others}`
    return { table: table.name, key: track.newest?.shown ?? null, code: effect ? 'cascade' : 'constraint', message }
  })
}

/** The parents are locked, so no more rows can come to point to them. A changed key may cascade: its rows keep their parent. */
export async function checkReferences(
  snapshot: Snapshot,
  writes: Write[],
  keys: Map<LiveTable, Incoming[]>,
): Promise<Conflict[]> {
  const byTable = groupBy(writes, ({ track }) => track.table)
  const conflicts: Conflict[][] = []
  for (const [table, own] of byTable) {
    for (const foreign of keys.get(table) ?? []) {
      const clears = 'nd'.includes(foreign.onUpdate)
      const parents = own.filter(
        ({ op, values }) =>
          op === 'delete' || (clears && op === 'update' && foreign.referenced.some((column) => values.has(column))),
      )
      if (parents.length === 0) continue
      conflicts.push(await outsiders(snapshot, foreign, parents, byTable))
      // The trail shows a hidden row that a cascade deletes, but no other.
      if (foreign.isVeiled && EFFECTS[foreign.onDelete] && !(foreign.isCaptured && foreign.onDelete === 'c')) {
        const message = `Row-level security may hide rows of ${foreign.childName} that ${foreign.name} would ${EFFECTS[foreign.onDelete]}`
        conflicts.push([{ table: table.name, key: null, code: 'cascade', message }])
      }
    }
  }
  return conflicts.flat()
}

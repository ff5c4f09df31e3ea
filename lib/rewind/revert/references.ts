import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import type { Comparison } from '../comparison.js'
import { asStored, columnOf, type LiveTable } from '../live.js'
import { blockedBy, type Write } from './check.js'
import type { Blocked } from './conflicts.js'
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
  /** Of the referenced columns. */
  comparisons: Comparison[]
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
      'comparisons', ${s}.key_comparisons(confrelid, ${columnsOf('confrelid', 'confkey')}::text[]),
      'isVeiled', row_security_active(conrelid), 'isCaptured', exists (select from ${s}.triggers() where relid = conrelid)
    )::text, '' from pg_constraint where contype = 'f' and conparentid = 0 and confrelid in (select ${s}.family($1::regclass)) order by conname`,
    table.sql,
  )
  return found.map(({ a }) => JSON.parse(a) as Incoming)
}

/** What PostgreSQL does to the rows that point to a parent which gets this write, if it does not refuse. */
export const effectOf = ({ op }: Write, foreign: Incoming): string | undefined =>
  EFFECTS[op === 'delete' ? foreign.onDelete : foreign.onUpdate]

export const changesReferenced = ({ op, values }: Write, { referenced }: Incoming): boolean =>
  op === 'update' && referenced.some((column) => values.has(column))

/** The rows that point to these parents. `child` is the stored key of each or, if their table is not given, their number. */
export async function pointersTo(
  snapshot: Snapshot,
  foreign: Incoming,
  parents: Write[],
  child?: LiveTable,
): Promise<{ parent: Write; child: string }[]> {
  const { table } = (parents[0] as Write).track
  const key = keyCarrier(table)
  const parent = foreign.referenced.every((column) => columnOf(table, column)) ? table.sql : foreign.parent
  const from = `from ${recordset(snapshot.s, '$1', key)} join ${parent} p on ${key.matches('p')}
    join ${foreign.child} inserted on ${foreign.points}`
  const found = await asStored(
    snapshot,
    child ? `select r.n::text, ${child.key} ${from}` : `select r.n::text, count(*)::text ${from} group by r.n`,
    jsonOf(parents.map(({ track }, n) => [...key.members((track.newest as End).row), `"n":${n}`])),
  )
  return found.map(({ a, b }) => ({ parent: parents[Number(a)] as Write, child: b }))
}

/** The rows outside the plan that point to rows which it deletes or renumbers, and which PostgreSQL would then change or refuse. */
async function outsiders(
  snapshot: Snapshot,
  foreign: Incoming,
  parents: Write[],
  byTable: Map<LiveTable, Write[]>,
): Promise<Blocked[]> {
  const [table, childWrites = []] = [...byTable].find(([one]) => one.name === foreign.childName) ?? []
  const leaves = ({ op, track }: Write): boolean =>
    op === 'delete' || (op === 'update' && foreign.columns.some((column) => track.target.has(column)))
  const leaving = new Set(childWrites.filter(leaves).flatMap(({ track }) => [...(track.newest as End).spellings]))
  const staying = (await pointersTo(snapshot, foreign, parents, table)).filter(({ child }) => !leaving.has(child))
  return [...groupBy(staying, ({ parent }) => parent)].map(([parent, rows]) => {
    const effect = effectOf(parent, foreign)
    const others = `${count(table ? rows.length : Number(rows[0]?.child), 'row')} of ${foreign.childName} outside the plan`
    return effect
      ? blockedBy(parent.track, 'cascade', `Undoing it would ${effect} ${others}, by ${foreign.name}`)
      : blockedBy(parent.track, 'constraint', `${foreign.name} ties it to ${others}`)
  })
}

/** The parents are locked, so no more rows can come to point to them. A changed key may cascade: its rows keep their parent. */
export async function checkReferences(
  snapshot: Snapshot,
  writes: Write[],
  keys: Map<LiveTable, Incoming[]>,
): Promise<Blocked[]> {
  const byTable = groupBy(writes, ({ track }) => track.table)
  const conflicts: Blocked[][] = []
  for (const [table, own] of byTable) {
    for (const foreign of keys.get(table) ?? []) {
      const clears = 'nd'.includes(foreign.onUpdate)
      const parents = own.filter((write) => write.op === 'delete' || (clears && changesReferenced(write, foreign)))
      if (parents.length === 0) continue
      conflicts.push(await outsiders(snapshot, foreign, parents, byTable))
      // The trail shows a hidden row that a cascade deletes, but no other.
      if (foreign.isVeiled && EFFECTS[foreign.onDelete] && !(foreign.isCaptured && foreign.onDelete === 'c')) {
        const message = `Row-level security may hide rows of ${foreign.childName} that ${foreign.name} would ${EFFECTS[foreign.onDelete]}`
        conflicts.push([
          {
            conflict: { table: table.name, key: null, code: 'cascade', message },
            tracks: parents.map(({ track }) => track),
          },
        ])
      }
    }
  }
  return conflicts.flat()
}

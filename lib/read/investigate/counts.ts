import type { Param } from '../../store/store.js'
import type { Op } from '../../store/types.js'
import { type Conditions, Where } from '../conditions.js'
import type { Position } from '../paging.js'
import { type Batch, loadChanges, OP_NAMES, type StoredChange } from '../records.js'
import type { Snapshot } from '../snapshot.js'
import { lostTable, tablesById } from '../tables.js'
import { tenantChanges } from '../tenants/walk.js'

/** How many matching changes a transaction holds. If it is not `exact`, there may be more, of other kinds too. */
export interface Counts {
  changes: number
  exact: boolean
  kinds: { table: string; op: Op; changes: number }[]
}

/** A transaction, or with `upTo` its changes from there back. */
export interface Counted {
  id: string
  upTo?: Position
}

/** How many changes of each transaction are looked at first, and how many of all the larger ones together. */
const GLANCE = 300
const BUDGET = 25_000
/** A condition on rows parses each. */
const ROW_BUDGET = 3000

interface Tally {
  id: string
  tableId: string
  op: StoredChange['op']
  seen: string
  changes: string
}

/** SQL for a list of transactions, with the columns `tx`, `until`, `last` and `most`. */
function listOf(wanted: (Counted & { most?: number })[], param: Param): string {
  const list = wanted.map(({ id, upTo, most }) => ({ tx: id, until: upTo?.at ?? 'infinity', last: upTo?.id, most }))
  return `json_to_recordset(${param(JSON.stringify(list))}::text::json) w(tx bigint, until timestamptz, last bigint, most int)`
}

/** SQL for the newest `most` changes that meet `condition`, of a transaction in that list. */
function nearestChanges(s: string, where: Where, condition: string, most: string): string {
  const { conditions, param } = where
  // One transaction may hold millions of other tenants' changes. The inner LIMIT keeps `condition` from choosing an index.
  const changes = conditions.tenant
    ? `(${tenantChanges(s, new Where(s, { ...conditions, skipped: [] }, param).within([`'-infinity'`, 'w.until']), condition, `limit ${most}`, 'w.tx')}) c`
    : `(
        select * from ${s}.changes c where transaction_id = tx and ${where.time('c')} and c.at <= until
        order by at desc nulls last limit (select null::bigint)
      ) c where ${condition}`
  return `select * from ${changes} order by at desc nulls last limit ${most}`
}

function tally(
  { s, rows, scope }: Snapshot,
  conditions: Conditions,
  wanted: Counted[],
  most: number,
): Promise<Tally[]> {
  return rows<Tally>((param) => {
    const where = new Where(s, conditions, param)
    // Changes outside the scope take nothing from the budget, or `exact` would tell how many there are.
    const visible = scope ? new Where(s, scope.conditions, param).kind() : 'true'
    return `select tx::text as id, table_id::text as "tableId", op::text, count(*)::text as seen, count(*) filter (where matches)::text as changes
      from ${listOf(wanted, param)}, lateral (
        select table_id, ${where.op()} as op, ${where.kind()} and (c.at < until or c.id <= last) as matches
        from (${nearestChanges(s, where, visible, String(most + 1))}) c
      ) c group by tx, c.table_id, c.op`
  })
}

const sum = (tallies: Tally[], id: string, field: 'seen' | 'changes'): number =>
  tallies.reduce((total, one) => total + (one.id === id ? Number(one[field]) : 0), 0)

/** The transactions in which more than `least` of the nearest few hundred changes match. */
export async function largeAmong(
  snapshot: Snapshot,
  conditions: Conditions,
  wanted: Counted[],
  least: number,
): Promise<Set<string>> {
  const tallies = wanted.length > 0 ? await tally(snapshot, conditions, wanted, GLANCE) : []
  return new Set(wanted.map(({ id }) => id).filter((id) => sum(tallies, id, 'changes') > least))
}

/** Those that may have had more matching changes: a purge of the whole trail has reached their start, or a table's has cut them. */
async function partlyPurged({ s, rows }: Snapshot, { tableIds }: Conditions, wanted: Counted[]): Promise<Set<string>> {
  const found = await rows<{ id: string }>(
    (param) => `select tx::text as id from ${listOf(wanted, param)}
      where (select at from ${s}.transactions where id = tx) < (select max(before) from ${s}.purges) or exists (
        select from ${s}.cut_transactions where transaction_id = tx and loser = 't'
          and ${tableIds ? `table_id = any('{${tableIds.join()}}')` : 'true'} offset 0
      )`,
  )
  return new Set(found.map(({ id }) => id))
}

/** Counts within a budget, so that its cost does not grow with the transactions. */
export async function countChanges(
  snapshot: Snapshot,
  conditions: Conditions,
  wanted: Counted[],
): Promise<Map<string, Counts>> {
  if (wanted.length === 0) return new Map()
  const glanced = await tally(snapshot, conditions, wanted, GLANCE)
  const large = wanted.filter(({ id }) => sum(glanced, id, 'seen') > GLANCE)
  const budget = conditions.changed.length + conditions.values.length > 0 ? ROW_BUDGET : BUDGET
  const most = Math.max(GLANCE, Math.floor(budget / Math.max(1, large.length)))
  const tallies =
    large.length > 0 && most > GLANCE
      ? [
          ...glanced.filter((one) => !large.some(({ id }) => id === one.id)),
          ...(await tally(snapshot, conditions, large, most)),
        ]
      : glanced
  const tables = await tablesById(snapshot, [...new Set(tallies.map(({ tableId }) => Number(tableId)))])
  const purged = await partlyPurged(snapshot, conditions, wanted)
  const nameOf = (id: number): string => (tables.find((table) => table.id === id) ?? lostTable(id)).name
  return new Map(
    wanted.map(({ id }) => {
      const kinds: Counts['kinds'] = []
      for (const one of tallies.filter((tallied) => tallied.id === id && tallied.changes !== '0')) {
        const [table, op] = [nameOf(Number(one.tableId)), OP_NAMES[one.op]]
        // A table that was dropped and made again is two tables of one name.
        const same = kinds.find((kind) => kind.table === table && kind.op === op)
        if (same) same.changes += Number(one.changes)
        else kinds.push({ table, op, changes: Number(one.changes) })
      }
      kinds.sort((a, b) => b.changes - a.changes)
      const exact = sum(tallies, id, 'seen') <= most && !(kinds.length > 0 && purged.has(id))
      return [id, { changes: sum(tallies, id, 'changes'), exact, kinds }]
    }),
  )
}

/**
 * The newest `most` matching changes of each transaction, newest first. If no more are asked for than were counted, this
 * passes over no more changes than the count did.
 */
export function loadCounted(
  snapshot: Snapshot,
  conditions: Conditions,
  wanted: (Counted & { most: number })[],
  maxBytes: number,
): Promise<Batch> {
  const { s } = snapshot
  const query = (param: Param): string => {
    const where = new Where(s, conditions, param)
    const matches = `${where.kind()} and (c.at < w.until or c.id <= w.last)`
    return `select c.* from ${listOf(wanted, param)}, lateral (${nearestChanges(s, where, matches, 'w.most')}) c`
  }
  const limit = wanted.reduce((total, { most }) => total + most, 0)
  return loadChanges(snapshot, query, 'c.at desc, c.id desc', { limit, maxBytes })
}

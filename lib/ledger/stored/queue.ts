import { LedgerAltered } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Param } from '../../store/store.js'

/**
 * Transaction ids that may still have to be sealed. Ids are taken before the commit, so a missing one may yet turn up.
 * It cannot once every transaction that began before `horizon`, an xid, has ended. The last range has neither end nor horizon.
 */
export type Range = [first: string, last: string | null, horizon: string | null]

export const ALL_IDS: Range[] = [['1', null, null]]

const isNumber = (value: unknown): boolean => typeof value === 'string' && /^\d{1,18}$/.test(value)

function isQueue(ranges: unknown): ranges is Range[] {
  if (!Array.isArray(ranges) || ranges.length === 0) return false
  return ranges.every(
    (range: unknown, i) =>
      Array.isArray(range) &&
      isNumber(range[0]) &&
      (i === ranges.length - 1 ? range[1] === null : isNumber(range[1]) && isNumber(range[2])),
  )
}

/** Undefined before the first seal. */
export async function loadQueue({ s, rows }: Snapshot): Promise<Range[] | undefined> {
  const [found] = await rows<{ ranges: string | null; used: string | null }>(
    () =>
      `select (select ranges::text from ${s}.ledger_queue) as ranges, (select min(position)::text from ${s}.ledger) as used`,
  )
  if (found?.ranges == null && found?.used == null) return undefined
  const ranges: unknown = JSON.parse(found.ranges ?? 'null')
  if (!isQueue(ranges)) throw new LedgerAltered('The list of what is still to be sealed is missing or damaged')
  return ranges
}

/** The ranges as the table `r(first, last, horizon)`. No id above the sequence's is in them: no trigger wrote it. */
export const rangesTable = (s: string, param: Param, ranges: Range[]): string =>
  `(select (e ->> 0)::bigint as first, coalesce((e ->> 1)::bigint, ${s}.last_transaction_id()) as last, e ->> 2 as horizon
    from json_array_elements(${param(JSON.stringify(ranges))}::text::json) e offset 0) r`

/** SQL for whether `id` is in the range `r`. The constant lets the planner leave the earlier segments out. */
export function isInRange(id: string, ranges: Range[]): string {
  const [lowest = 0] = BigInt64Array.from(ranges, ([first]) => BigInt(first)).sort()
  return `${id} between r.first and r.last and ${id} >= '${lowest}'::bigint`
}

/**
 * A query for the committed transactions that wait, in the order in which to seal them: by their last change. Whoever
 * changed a row first had made all their changes before the next writer could. One with no changes keeps its place by id.
 */
export const waiting = (s: string, param: Param, ranges: Range[]): string => `
  select id::text from ${rangesTable(s, param, ranges)}, lateral (
    select id, max(change) as last_change from (
      select id, null::bigint as change from ${s}.transactions where ${isInRange('id', ranges)}
      union all select transaction_id, id from ${s}.changes where ${isInRange('transaction_id', ranges)}
    ) records group by id
  ) w where not exists (select from ${s}.ledger where transaction_id = w.id offset 0)
  order by coalesce(last_change, max(last_change) over (order by w.id), 0), w.id`

/** Takes sealed ids out. The holes that this leaves have no horizon yet. */
export function without(ranges: Range[], sealed: string[]): Range[] {
  const ids = BigInt64Array.from(sealed, BigInt).sort()
  const result: Range[] = []
  let i = 0
  for (const [start, last, horizon] of ranges) {
    let first = BigInt(start)
    const end = last === null ? undefined : BigInt(last)
    for (let id = ids[i]; id !== undefined && (end === undefined || id <= end); id = ids[++i]) {
      if (id > first) result.push([String(first), String(id - 1n), horizon])
      first = id + 1n
    }
    if (end === undefined || first <= end) result.push([String(first), last, horizon])
  }
  return result
}

/** The ranges, less those that are empty for good. A horizon in the future is another cluster's. */
export async function stillOpen({ s, rows }: Snapshot, ranges: Range[]): Promise<Range[]> {
  const closed = ranges.slice(0, -1)
  const open = await rows<{ first: string; last: string; horizon: string }>(
    (param) => `select first::text, last::text, coalesce(horizon, pg_current_xact_id()::text) as horizon
    from ${rangesTable(s, param, closed)}, pg_current_snapshot() snapshot
    where horizon is null or horizon::xid8 >= pg_snapshot_xmin(snapshot) and horizon::xid8 < pg_snapshot_xmax(snapshot)
      or exists (select from ${s}.transactions where ${isInRange('id', ranges)} offset 0)
      or exists (select from ${s}.changes where ${isInRange('transaction_id', ranges)} offset 0)
    order by r.first`,
  )
  return [...open.map(({ first, last, horizon }): Range => [first, last, horizon]), ...ranges.slice(-1)]
}

export async function saveQueue(snapshot: Snapshot, ranges: Range[]): Promise<void> {
  const { s, rows } = snapshot
  const text = JSON.stringify(await stillOpen(snapshot, ranges))
  await rows(
    (param) => `update ${s}.ledger_queue set ranges = ${param(text)}::text::json where ranges::text <> ${param(text)}`,
  )
}

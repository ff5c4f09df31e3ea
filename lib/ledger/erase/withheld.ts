// Keeps the table "withheld". All of it runs under the ledger's lock for an erasure.
import { erasedColumns, replacementsIn } from '../../read/erased.js'
import { parseRow } from '../../read/row-json.js'
import type { Snapshot } from '../../read/snapshot.js'
import { ShapeHistory } from '../../shapes/history.js'
import { layoutsOf } from '../../shapes/layout.js'
import { loadShapes } from '../../shapes/shape.js'
import { NO_KEY } from '../../store/names.js'
import { readOnly, type Store } from '../../store/store.js'
import { withLedger } from '../stored/lock.js'
import { readChanges, recordsOf } from '../stored/records.js'

/** See the table. */
export interface Withheld {
  tableId: number
  scope: 'r' | 't' | 'k'
  key?: string
  columns?: number[]
}

/** SQL that adds the rows of a query for table id, scope, key and columns. */
export const addWithheld = (s: string, query: string): string => `insert into ${s}.withheld as w
  select table_id, scope::"char", key, coalesce(array_agg(distinct id) filter (where id is not null), '{}'), clock_timestamp()
  from (${query}) given(table_id, scope, key, columns) left join lateral unnest(columns) id on true group by table_id, scope, key
  on conflict (table_id, scope, key) do update
  set columns = array(select distinct unnest(w.columns || excluded.columns)), at = excluded.at`

export async function withhold({ s, rows }: Snapshot, entries: Withheld[]): Promise<void> {
  if (entries.length === 0) return
  await rows((param) =>
    addWithheld(
      s,
      `select "tableId", scope, coalesce(key, ''), columns from json_to_recordset(${param(JSON.stringify(entries))}::text::json)
        e("tableId" int, scope text, key text, columns int[])`,
    ),
  )
}

/** SQL for the time since which the trail has had no row under a key, or null. One statement may move a row out and another in. */
export const goneSince = (s: string, tableId: string, key: string): string => `(
  select case when ends then at end from (
    select id, 0 as rank, at, op = 'd' as ends from (
      select * from ${s}.changes where table_id = ${tableId} and key = ${key} order by id desc limit 1
    ) c union all (
      select change_id, 0, at, not exists (
        select from ${s}.changes moved, ${s}.changes came, ${s}.former_keys other
        where moved.at = f.at and moved.id = f.change_id and came.table_id = f.table_id and came.key = f.key
          and came.transaction_id = moved.transaction_id and other.change_id = came.id
      ) from ${s}.former_keys f where table_id = ${tableId} and key = ${key} order by change_id desc limit 1
    ) union all (
      select follows, 1, at, false from ${s}.baselines where table_id = ${tableId} and key = ${key} order by id desc limit 1
    )
  ) latest order by id desc, rank desc limit 1
)`

const notedThrough = (s: string): string => `(select coalesce(max(erased_by), 0) from ${s}.withheld_through)`

/** Accounts for the erasures since the last call, whichever release made them. */
export async function noteErasures(snapshot: Snapshot): Promise<void> {
  const { s, rows } = snapshot
  const [last] = await rows<{ id: string | null }>(
    () => `select max(erased_by)::text as id from ${s}.erasures where erased_by > ${notedThrough(s)}`,
  )
  if (!last?.id) return
  const query = (): string => `select c.* from (
      select distinct on (table_id, key) table_id, key, id, follows from (
        select table_id, key, id, follows from (
          select transaction_id as tx, jsonb_object_agg(change_id, 0) as ids from ${s}.erasures
          where erased_by > ${notedThrough(s)} and change_id <> 0 group by transaction_id
        ) e, lateral (select table_id, key, id, follows from ${recordsOf(s)} where transaction_id = tx offset 0) r where ids ? id::text
      ) erased order by table_id, key, coalesce(follows, id) desc, follows is null, id desc
    ) latest, lateral (
      select * from ${recordsOf(s)} where table_id = latest.table_id and key = latest.key and id = latest.id
        and follows is not distinct from latest.follows offset 0
    ) c where (c.key = chr(1) or ${goneSince(s, 'c.table_id', 'c.key')} is null) and c.op <> 'd' and not exists (
      select from ${s}.changes where table_id = c.table_id and key = chr(1) and op = 't' and id > coalesce(c.follows, c.id)
    )`
  const tables = new Map<number, { layoutOf: ReturnType<typeof layoutsOf>; everywhere: number[] }>()
  async function load(id: number) {
    const [all] = await rows<{ json: string }>(
      () => `select to_json(columns)::text as json from ${s}.withheld where table_id = ${id} and scope = 't'`,
    )
    const layoutOf = layoutsOf(new ShapeHistory(await loadShapes(s, rows, id)))
    const table = { layoutOf, everywhere: JSON.parse(all?.json ?? '[]') as number[] }
    tables.set(id, table)
    return table
  }
  for await (const records of readChanges(snapshot, query)) {
    const entries: Withheld[] = []
    for (const { key, at, after, erased, ...record } of records) {
      const tableId = Number(record.tableId)
      const { layoutOf, everywhere } = tables.get(tableId) ?? (await load(tableId))
      const layout = layoutOf(at, Object.keys(parseRow(after as string)), after)
      const columns = erasedColumns(erased as string)
        .flatMap((name) => layout.idsOf(name))
        .filter((id) => !everywhere.includes(id))
      if (replacementsIn(erased).has('key') || (key === NO_KEY && columns.length > 0))
        entries.push({ tableId, scope: 'k' })
      else if (columns.length > 0) entries.push({ tableId, scope: 'r', key, columns })
    }
    await withhold(snapshot, entries)
  }
  await rows(
    () => `insert into ${s}.withheld_through (erased_by) values (${last.id})
    on conflict (one) do update set erased_by = excluded.erased_by`,
  )
}

/** Follows the rows that got another key, and forgets those that are gone. */
async function followRows({ s, rows }: Snapshot, ofTable: string): Promise<void> {
  await rows(() =>
    addWithheld(
      s,
      `with recursive moves(table_id, key, columns, at, id) as (
        select table_id, key, columns, at, 0::bigint from ${s}.withheld w where scope = 'r' and ${ofTable}
        union select m.table_id, c.key, m.columns, m.at, c.id from moves m, lateral (
          select * from ${s}.former_keys f where f.table_id = m.table_id and f.key = m.key and f.change_id > m.id and f.at > m.at
          order by change_id limit 1
        ) f, lateral (select id, key from ${s}.changes where at = f.at and id = f.change_id offset 0) c
      ) select table_id, 'r', key, columns from moves m where id > 0 and ${goneSince(s, 'm.table_id', 'm.key')} is null`,
    ),
  )
  await rows(
    () => `delete from ${s}.withheld w where ${ofTable} and (
      scope = 'r' and ${goneSince(s, 'w.table_id', 'w.key')} > at
      or exists (select from ${s}.changes c where c.table_id = w.table_id and c.key = chr(1) and op = 't' and c.at > w.at)
      or table_id in (select id from ${s}.tables t where policy is null and ${s}.table_of_entry(t) is null)
    )`,
  )
}

/** A key outlives its records only where a baseline is to record it again. Other notes give way to one with no key. */
function purgeKeys({ s, rows }: Snapshot, ofTable: string, before: string): Promise<unknown> {
  return rows((param) => {
    const stays = (records: string): string =>
      `exists (select from ${s}.${records} r where r.table_id = w.table_id and r.key = w.key and r.at >= ${param(before)}::timestamptz)`
    return `with gone as (
      delete from ${s}.withheld w where scope = 'r' and ${ofTable}
        and table_id not in (select id from ${s}.tables where policy ? 'baseline') and not ${stays('changes')} and not ${stays('baselines')}
      returning table_id
    ) ${addWithheld(s, `select table_id, 'k', '', '{}'::int[] from gone`)}`
  })
}

/** Brings it up to date, for one table or all, before a baseline or a purge, which removes the records that this goes by. */
export async function settleWithheld(
  store: Store,
  { tableId, purgeBefore }: { tableId?: number; purgeBefore?: string },
): Promise<void> {
  const { s } = store.names
  const ofTable = tableId === undefined ? 'true' : `w.table_id = ${tableId}`
  const due = await readOnly(store, (rows) =>
    rows(
      () => `select where exists (select from ${s}.withheld w where ${ofTable})
        or (select max(erased_by) from ${s}.erasures) > ${notedThrough(s)}`,
    ),
  )
  if (due.length === 0) return
  await withLedger(store, 'ERASE', async (snapshot) => {
    await noteErasures(snapshot)
    await followRows(snapshot, ofTable)
    if (purgeBefore) await purgeKeys(snapshot, ofTable, purgeBefore)
  })
}

// Finds rows by words of a title that they have, or had.
import { RECORD_COLUMNS } from '../../capture/terms/entries.js'
import { ALWAYS, loadNamedTables, type NamedTable, titleNames } from '../../shapes/named-tables.js'
import { readableJson } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { type Conditions, Where } from '../conditions.js'
import { decodeKey } from '../records.js'
import { parseRow } from '../row-json.js'
import type { Snapshot } from '../snapshot.js'
import type { CapturedTable } from '../tables.js'
import { formerKeyOf, isAmong, type Seen, seenSide, termsOf } from '../tenants/side.js'

export interface TitledRow {
  table: CapturedTable
  /** Null if the table has no key. */
  key: Record<string, string> | null
  /** The title that has the words, and the newest record that has that. */
  title: string
  at: string
  transactionId: string
}

export interface TitledRows {
  rows: TitledRow[]
  /** Whether other rows may match too. */
  more: boolean
}

/** How many entries of the index a search reads, and how many records of each table that are not in it yet. */
const MOST_ENTRIES = 20_000
const MOST_UNINDEXED = 5000

type Hit = Seen & { title: string }

/** A query for the record `c`, if the caller may see a title in it that has all the words. */
function hit(s: string, tables: NamedTable[], where: Where, text: string): string {
  const names = tables.map((table) => `when ${table.id} then ${titleNames(s, table, where.param)}`)
  const title = (withHidden: boolean): string => `${s}.title_in(doc, replaced, names, ${withHidden})`
  return `select c.*, seen, ${title(true)} as title from (
      select ${where.op()} as seen, ${readableJson('coalesce(c.after, c.before)')} as doc, case c.table_id ${names.join(' ')} end as names
      where ${where.change()} offset 0
    ) record, lateral (
      select null::json where c.op <> 'u' or seen <> 'd'
      union all select ${readableJson('c.before')} where c.op = 'u' and seen <> 'i'
    ) sides(replaced) where ${s}.title_words(${title(false)}) @> ${s}.title_words(${where.param(text)}) limit 1`
}

const hitsIn = (s: string, query: string, count: number): string =>
  `select c.id::text, ${timeText('c.at')} as at, transaction_id::text as "transactionId", table_id::text as "tableId", op::text, key,
    before::text, after::text, null as erased, seen::text as "seenOp", case op when 'u' then ${formerKeyOf(s)} end as "formerKey", title
  from (${query}) c order by c.at desc, c.id desc limit ${count}`

/** A query for the entries that have all the words. Under a scope it has no limit, which others' entries would use up. */
function entries({ s, scope }: Snapshot, tables: NamedTable[], text: string, param: Param): string {
  const words = `${s}.word_terms(${param(text)})`
  const tenant = scope?.conditions.tenant
  const having = (terms: string, ids: number[]): string =>
    `select * from ${s}.record_terms where words @> (select ${terms}) and (${isAmong('table_id', ids)}) is true`
  const ids = tables.map(({ id }) => id)
  if (!tenant) return `${having(words, ids)} ${scope ? 'offset 0' : `limit ${MOST_ENTRIES}`}`
  const isByColumn = (id: number): boolean =>
    tenant.tableIds.includes(id) && !tenant.unindexed.some(({ tableId }) => tableId === id)
  const [own, others] = [ids.filter(isByColumn), ids.filter((id) => !isByColumn(id))]
  return `select e.* from ${termsOf(s, tenant, param)}, lateral (${having(`${words} || (term >> 32)::int`, own)} offset 0) e
    ${others.length > 0 ? `union all (${having(words, others)} offset 0)` : ''}`
}

async function indexedHits(
  snapshot: Snapshot,
  conditions: Conditions,
  tables: NamedTable[],
  text: string,
  count: number,
): Promise<{ hits: Hit[]; isCut: boolean }> {
  const { s, rows, scope } = snapshot
  // Only a bitmap scan can read that index.
  await rows(() => 'set local enable_bitmapscan = on')
  await rows(() => 'set local enable_seqscan = off')
  const hits = await rows<Hit>((param) => {
    const stored = (table: string, id: string): string =>
      `select ${RECORD_COLUMNS} from ${s}.${table} where at = e.at and id = ${id}`
    const query = `select c.* from (
        select max(at) as newest, array_agg(at order by at desc, record_id) as times, array_agg(record_id order by at desc, record_id) as ids
        from (${entries(snapshot, tables, text, param)}) e group by table_id, row_hash order by newest desc offset 0
      ) found, lateral (
        select h.* from unnest(times, ids) e(at, id),
          lateral (${stored('changes', 'e.id')} and e.id > 0 union all ${stored('baselines', '-e.id')} and e.id < 0 limit 1) c,
          lateral (${hit(s, tables, new Where(s, conditions, param), text)}) h limit 1
      ) c order by newest desc limit ${count}`
    return hitsIn(s, query, count)
  })
  const cut =
    scope || hits.length === count
      ? []
      : await rows((param) => `select from (${entries(snapshot, tables, text, param)}) e offset ${MOST_ENTRIES - 1}`)
  await rows(() => 'set local enable_bitmapscan = off')
  await rows(() => 'set local enable_seqscan to default')
  return { hits, isCut: cut.length > 0 }
}

/** Reads the newest of a table's records that the index does not have yet. */
async function unindexedHits(
  { s, rows }: Snapshot,
  conditions: Conditions,
  table: NamedTable,
  text: string,
  count: number,
): Promise<{ hits: Hit[]; isCut: boolean }> {
  const records = (where: Where): string => {
    const older = `c.table_id = ${table.id} and c.at < ${where.param(table.indexedSince)}::timestamptz and ${where.change()}`
    return `select * from (
      select c.* from unnest('{i,u,d}'::"char"[]) kind, lateral (
        select ${RECORD_COLUMNS} from ${s}.changes c where c.op = kind and ${older} order by at desc nulls last limit ${MOST_UNINDEXED}
      ) c union all (select ${RECORD_COLUMNS} from ${s}.baselines c where ${older} order by key limit ${MOST_UNINDEXED})
    ) c order by at desc limit ${MOST_UNINDEXED}`
  }
  const hits = await rows<Hit>((param) => {
    const where = new Where(s, conditions, param)
    const query = `select distinct on (h.key) h.* from (${records(where)}) c, lateral (${hit(s, [table], where, text)}) h order by h.key, h.at desc`
    return hitsIn(s, query, count)
  })
  const cut = await rows(
    (param) => `select from (${records(new Where(s, conditions, param))}) c offset ${MOST_UNINDEXED - 1}`,
  )
  return { hits, isCut: cut.length > 0 }
}

/** The rows of these tables that have had a title with every word of `text`, in any letter case and with or without accents. */
export async function findTitled(
  snapshot: Snapshot,
  conditions: Conditions,
  captured: CapturedTable[],
  text: string,
  most: number,
): Promise<TitledRows> {
  const { s, rows } = snapshot
  const ids = captured.filter(({ title }) => title.length > 0).map(({ id }) => id)
  const tables = await loadNamedTables(s, rows, ['title'], ids)
  const hasWords =
    tables.length > 0 && (await rows((param) => `select where ${s}.title_words(${param(text)}) <> '{}'`)).length > 0
  if (!hasWords) return { rows: [], more: false }

  const parts = [await indexedHits(snapshot, conditions, tables, text, most + 1)]
  for (const table of tables.filter(({ indexedSince }) => indexedSince !== ALWAYS))
    parts.push(await unindexedHits(snapshot, conditions, table, text, most + 1))

  const found = new Map<string, TitledRow>()
  for (const { title, ...seen } of parts.flatMap(({ hits }) => hits).sort((a, b) => b.at.localeCompare(a.at))) {
    const { at, transactionId, tableId, key, before, after } = conditions.tenant
      ? seenSide(seen, conditions.tenant)
      : seen
    const table = captured.find(({ id }) => id === Number(tableId)) as CapturedTable
    const row = { table, key: decodeKey(key, table, parseRow(after ?? before ?? '{}')), title, at, transactionId }
    if (!found.has(`${tableId} ${key}`)) found.set(`${tableId} ${key}`, row)
  }
  return { rows: [...found.values()].slice(0, most), more: found.size > most || parts.some(({ isCut }) => isCut) }
}

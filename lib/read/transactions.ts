import { slotOf } from '../store/names.js'
import type { Page, Transaction } from '../store/types.js'
import { type Conditions, Where } from './conditions.js'
import { labelEntries, walkLabel } from './labels.js'
import { cursorOf, type Paging } from './paging.js'
import { loadTransactions } from './records.js'
import type { Snapshot } from './snapshot.js'
import { tablesById } from './tables.js'
import { sparsest } from './timeline.js'

const FEW_CHANGES = 5000

/** The transactions that hold the wanted tables and operations, if there are so few changes that listing them pays. */
async function fewTransactions({ s, rows }: Snapshot, conditions: Conditions): Promise<string | undefined> {
  const [found] = await rows<{ ids: string }>((param) => {
    const where = new Where(s, conditions, param)
    return `select coalesce(array_agg(distinct transaction_id), '{}')::text as ids from (
      select transaction_id from ${where.kinds()}, lateral (
        select transaction_id from ${s}.changes c where c.table_id = k.table_id and c.op = k.op and c.at >= ${where.from}
        order by at desc nulls last limit ${FEW_CHANGES}
      ) c limit ${FEW_CHANGES}
    ) c having count(*) < ${FEW_CHANGES}`
  })
  return found?.ids
}

export async function transactions(
  snapshot: Snapshot,
  conditions: Conditions,
  { limit, after }: Paging,
): Promise<Page<Transaction>> {
  const { s } = snapshot
  const byKind = Boolean(conditions.tableIds ?? conditions.ops)
  const ids = conditions.transactionIds[0]
    ? `{${conditions.transactionIds[0]}}`
    : byKind && (await fewTransactions(snapshot, conditions))
  const label = ids ? undefined : await sparsest(snapshot, conditions, after, false)

  const found = await loadTransactions(snapshot, (param) => {
    const where = new Where(s, conditions, param, after)
    const matching = `select * from ${s}.transactions t where ${where.time('t')} and ${where.context()}`
    const hasKind = byKind
      ? `exists (select from ${s}.changes c where c.transaction_id = t.id and ${where.kind()} order by at desc nulls last offset 0)`
      : 'true'
    const enough = `fetch first ${limit + 1} rows with ties`
    if (ids) {
      return `select t.* from unnest(${param(ids)}::text::bigint[]) i, lateral (${matching} and t.id = i offset 0) t
        where ${conditions.transactionIds[0] ? hasKind : 'true'} order by t.at desc ${enough}`
    }
    if (!label) return `${matching} and ${hasKind} order by at desc ${enough}`
    // A long transaction has entries in later slots too; its first slot stands for it.
    return walkLabel(
      labelEntries(s, label, where),
      (entries) => `select t.* from (${entries}) l,
        lateral (${matching} and t.id = l.transaction_id and ${slotOf('t.at')} = l.slot and ${hasKind} offset 0) t
        order by l.rank desc ${enough}`,
    )
  })
  const items = found.slice(0, limit)
  return { items, nextCursor: found.length > limit ? cursorOf(items.at(-1) as Transaction) : null }
}

export const MAX_COUNT = 1000

export interface Summary {
  /** At most MAX_COUNT + 1. */
  changes: number
  tables: string[]
}

/** How many matching changes each of these transactions holds, and in which tables. */
export async function summarize(
  snapshot: Snapshot,
  conditions: Conditions,
  ids: string[],
): Promise<Map<string, Summary>> {
  const { s, rows } = snapshot
  const found = await rows<{ id: string; changes: string; tables: string }>((param) => {
    const where = new Where(s, conditions, param)
    return `select i::text as id, count(*)::text as changes, json_agg(distinct table_id)::text as tables
      from unnest(${param(`{${ids.join()}}`)}::text::bigint[]) i, lateral (
        select table_id from ${s}.changes c where transaction_id = i and ${where.time('c')} and ${where.kind()}
        order by at desc nulls last limit ${MAX_COUNT + 1}
      ) c group by i`
  })
  const tables = await tablesById(
    snapshot,
    found.flatMap((row) => JSON.parse(row.tables) as number[]),
  )
  return new Map(
    found.map((row) => {
      const tableIds = JSON.parse(row.tables) as number[]
      const names = tables.filter(({ id }) => tableIds.includes(id)).map(({ name }) => name)
      return [row.id, { changes: Number(row.changes), tables: names.toSorted() }]
    }),
  )
}

import type { ActorRef } from '../../context/schema.js'
import type { Op, Transaction } from '../../store/types.js'
import { conditionsOf } from '../conditions.js'
import { OP_NAMES } from '../records.js'
import { lostTable, tablesById } from '../tables.js'
import type { Zone } from '../text/zone.js'
import { IMPERSONATED, LARGE } from '../totals/sql.js'
import { transactionsById } from '../transactions.js'
import { extentOf, trimmed } from './activity.js'
import { type Bar, barsOver, noOps } from './bars.js'
import { type Finding, findingsOf, type Question } from './findings.js'
import { type Summed, sumUp } from './summaries.js'
import { type Tally, tally } from './tally.js'

const BUSIEST = 6
const LARGEST = 3

/** If it is not `exact`, each count is a least one, and a larger may be missing. */
export interface Ranking<Item> {
  items: (Item & { changes: number })[]
  exact: boolean
}

export interface Summary {
  total: { changes: number; exact: boolean }
  activity: Required<Bar>[]
  tables: Ranking<{ table: string; ops: Record<Op, number> }>
  /** `at` is the time of their latest transaction. */
  actors: Ranking<{ actor: ActorRef | null; at: string | null; erased: boolean }>
  largest: Ranking<{ transaction: Transaction; text: string; exact: boolean }>
  findings: Finding[]
}

/** The most changes first. Ties go by the key, so that the order does not depend on how they were counted. */
const ranked = <Item extends { changes: number }>(all: Map<string, Item>, most: number): Item[] =>
  [...all]
    .sort(([a, one], [b, other]) => other.changes - one.changes || (a < b ? -1 : 1))
    .slice(0, most)
    .map(([, item]) => item)

async function busiestTables({ snapshot }: Question, { cells, exact }: Tally): Promise<Summary['tables']> {
  const tables = await tablesById(snapshot, [...new Set(cells.map(([, id]) => id))])
  const names = new Map(tables.map(({ id, name }) => [id, name]))
  const all = new Map<string, Summary['tables']['items'][number]>()
  for (const [, id, op, changes] of cells) {
    const table = names.get(id) ?? lostTable(id).name
    const item = all.get(table) ?? { table, changes: 0, ops: noOps() }
    item.changes += changes
    item.ops[OP_NAMES[op]] += changes
    all.set(table, item)
  }
  return { items: ranked(all, BUSIEST), exact: exact.changes }
}

async function busiestActors({ snapshot }: Question, { doers, exact }: Tally): Promise<Summary['actors']> {
  const all = new Map<string, { latest: bigint; changes: number }>()
  for (const [type, id, transaction, changes] of doers.flatMap(({ actors = [] }) => actors)) {
    const key = `${type}:${id}`
    const { latest = 0n, changes: earlier = 0 } = all.get(key) ?? {}
    all.set(key, { latest: BigInt(transaction) > latest ? BigInt(transaction) : latest, changes: earlier + changes })
  }
  const busiest = ranked(all, BUSIEST)
  const transactions = await transactionsById(
    snapshot,
    busiest.map(({ latest }) => String(latest)),
  )
  const items = busiest.map(({ latest, changes }) => {
    const { actor = null, at = null, erased = [] } = transactions.find(({ id }) => id === String(latest)) ?? {}
    return { actor, at, erased: erased.includes('actor.id'), changes }
  })
  return { items, exact: exact.actors }
}

async function largestTransactions(
  { snapshot, conditions }: Question,
  { doers, exact }: Tally,
  valueZone?: Zone,
): Promise<Summary['largest']> {
  const all = new Map<string, { id: string; changes: number }>()
  for (const [id, changes] of doers.flatMap(({ transactions = [] }) => transactions))
    all.set(id, { id, changes: changes + (all.get(id)?.changes ?? 0) })
  const large = ranked(new Map([...all].filter(([, { changes }]) => changes >= LARGE)), LARGEST)
  if (large.length === 0) return { items: [], exact: exact.transactions }
  const summaries = await sumUp(snapshot, conditions, large, valueZone)
  // They shared one budget, and the largest should not read as smaller than it does on the timeline.
  const [first] = large as [(typeof large)[number]]
  if (large.length > 1 && !summaries.get(first.id)?.counts.exact)
    summaries.set(first.id, (await sumUp(snapshot, conditions, [first], valueZone)).get(first.id) as Summed)
  const transactions = await transactionsById(
    snapshot,
    large.map(({ id }) => id),
  )
  const items = large.flatMap(({ id, changes }) => {
    const transaction = transactions.find((one) => one.id === id)
    if (!transaction) return []
    const { counts, summary: text } = summaries.get(id) as Summed
    return { transaction, text, changes: Math.max(changes, counts.changes), exact: exact.transactions || counts.exact }
  })
  return { items: items.sort((a, b) => b.changes - a.changes), exact: exact.transactions }
}

/** What the matching records amount to, at a cost that does not grow with the trail. Times in values go by `valueZone`. */
export async function summaryOf(question: Question, valueZone?: Zone): Promise<Summary> {
  const { snapshot, conditions, zone } = question
  const { span } = await extentOf(snapshot, conditions)
  const impersonated = await conditionsOf(snapshot, [{ meta: {}, hasMeta: IMPERSONATED }], conditions)
  const whole = await tally(snapshot, conditions, span ? barsOver(span, zone) : [], impersonated)
  return {
    total: { changes: whole.bars.reduce((sum, { changes }) => sum + changes, 0), exact: whole.exact.changes },
    activity: trimmed(whole.bars, conditions),
    tables: await busiestTables(question, whole),
    actors: await busiestActors(question, whole),
    largest: await largestTransactions(question, whole, valueZone),
    findings: await findingsOf(question, span, whole),
  }
}

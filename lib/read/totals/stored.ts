import type { Param } from '../../store/store.js'
import { type Conditions, Where } from '../conditions.js'
import type { Span } from '../investigate/bars.js'
import type { Doers, Part } from '../investigate/walked-counts.js'
import type { Snapshot } from '../snapshot.js'
import { type Blocks, blocksOf, ceilTo, floorTo, QUARTER } from './blocks.js'
import { hasTotals, queuedChanges, totalsStart } from './sql.js'

/** With more changes than this still to be counted, the totals are too far behind to help. */
const MOST_QUEUED = 25_000
/** Of the totals of actors, and of large transactions, a read takes the largest so many. */
const MOST_ROWS = 40_000

/** `since` is where the latest purge stopped. */
export type TotalsState = { state: 'missing' | 'behind' } | { state: 'kept'; since: number }

export async function totalsState({ s, rows }: Snapshot): Promise<TotalsState> {
  const [found] = await rows<Record<'since' | 'queued', string>>(
    () => `select ceil(extract(epoch from ${totalsStart(s)}) * 1000)::text as since,
      (select count(*) from (${queuedChanges(s)} limit ${MOST_QUEUED + 1}) c)::text as queued where ${hasTotals(s)}`,
  )
  if (!found) return { state: 'missing' }
  return Number(found.queued) > MOST_QUEUED ? { state: 'behind' } : { state: 'kept', since: Number(found.since) }
}

/** Totals are everybody's, and know only tables and operations. */
export function fitsTotals({ s, scope }: Snapshot, conditions: Conditions): boolean {
  const where = new Where(s, conditions, () => '')
  return !scope && where.rows() === 'true' && where.contextOf('') === 'true'
}

/** The part of a chart that whole blocks make up. Nothing may match beyond the chart's ends. */
export function coveredSpan({ from, to }: Conditions, bars: Span[], since: number): Span | undefined {
  if (bars.slice(1).some(([start]) => start % QUARTER !== 0)) return undefined
  const first = Date.parse(from) + (from.endsWith('000Z') ? 0 : 1)
  const end = Date.parse(to) + (to.endsWith('999Z') ? 1 : 0)
  const span: Span = [
    Math.max(ceilTo(QUARTER, Math.max(first, since)), floorTo(QUARTER, (bars[0] as Span)[0])),
    Math.min(floorTo(QUARTER, end), ceilTo(QUARTER, (bars.at(-1) as Span)[1])),
  ]
  return span[0] < span[1] ? span : undefined
}

/** A query for one series in some blocks, with the `bar` of each row. */
function inBlocks(s: string, param: Param, series: string, blocks: (Blocks & { bar?: number })[]): string {
  const list = blocks.map(({ bar, length, span }) => ({ bar, length, since: span[0], until: span[1] }))
  return `select bar, c.* from json_to_recordset(${param(JSON.stringify(list))}::text::json) b(bar int, length int, since bigint, until bigint),
    lateral (
      select * from ${s}.totals where series = '${series}' and seconds = length / 1000
        and start >= to_timestamp(since / 1000) and start < to_timestamp(until / 1000) offset 0
    ) c`
}

export async function storedCells(
  { s, rows }: Snapshot,
  conditions: Conditions,
  bars: Span[],
  [since, until]: Span,
): Promise<Part['cells']> {
  const blocks = bars.flatMap(([start, end], bar) =>
    blocksOf([bar === 0 ? since : Math.max(start, since), bar === bars.length - 1 ? until : Math.min(end, until)]).map(
      (some) => ({ ...some, bar }),
    ),
  )
  const [found] = await rows<{ cells: string }>(
    (param) => `select coalesce(json_agg(json_build_array(bar, table_id, op, n)), '[]')::text as cells from (
      select bar, table_id, op, sum(changes) as n from (${inBlocks(s, param, 'k', blocks)}) c
      where ${new Where(s, conditions, param).kind()} group by 1, 2, 3
    ) c`,
  )
  return JSON.parse(found?.cells as string) as Part['cells']
}

/** Its actors and `impersonated` are those of all tables and operations. `exact` says whether each list is whole. */
export async function storedDoers(
  { s, rows }: Snapshot,
  conditions: Conditions,
  span: Span,
): Promise<Doers & { exact: Record<'actors' | 'transactions', boolean> }> {
  const [found] = await rows<{ json: string }>((param) => {
    const series = (name: string): string => inBlocks(s, param, name, blocksOf(span))
    const largest = `order by changes desc limit ${MOST_ROWS}`
    return `with actors as (${series('a')} ${(conditions.tableIds ?? conditions.ops) ? 'limit 0' : largest}),
      large as (${series('l')} where ${new Where(s, conditions, param).kind()} ${largest})
    select json_build_object(
      'actors', array(
        select json_build_array(actor_type, actor_id, max(transaction_id)::text, sum(changes))
        from (select transaction_id, sum(changes) as changes from actors group by 1) a
          left join lateral (select actor_type, actor_id from ${s}.transactions where id = transaction_id offset 0) t on true
        group by actor_type collate "C", actor_id collate "C", actor_type, actor_id
      ),
      'transactions', array(select json_build_array(transaction_id::text, sum(changes)) from large group by transaction_id),
      'impersonated', (select coalesce(sum(changes), 0) from (${series('p')}) c),
      'exact', json_build_object(
        'actors', (select count(*) < ${MOST_ROWS} from actors), 'transactions', (select count(*) < ${MOST_ROWS} from large)
      )
    )::text as json`
  })
  return JSON.parse(found?.json as string) as Awaited<ReturnType<typeof storedDoers>>
}

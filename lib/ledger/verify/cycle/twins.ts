// No index finds a record by its id alone. But ids rise with time, so a cycle remembers between which ids the records of its steps
// lay, and a step reads again only the few blocks that could hold one of its own ids.
import type { Snapshot } from '../../../read/snapshot.js'
import type { Extent } from '../extent.js'
import { planFor } from '../planner.js'
import { forbid } from '../queries.js'
import type { Report } from '../report.js'
import type { Block } from './progress.js'

const MAX_BLOCKS = 48
/** The latest blocks are those that the next step overlaps, so they stay small. */
const RECENT = 8

const least = (a: string, b: string): string => (BigInt(a) < BigInt(b) ? a : b)
const greatest = (a: string, b: string): string => (BigInt(a) > BigInt(b) ? a : b)

/** If there are too many, the two smallest neighbours become one. */
function fewer(blocks: Block[]): Block[] {
  if (blocks.length <= MAX_BLOCKS) return blocks
  const sizes = blocks.slice(1, -RECENT).map(({ size }, i) => size + (blocks[i] as Block).size)
  const place = sizes.indexOf(Math.min(...sizes))
  const [a, b] = blocks.slice(place) as [Block, Block]
  return blocks.toSpliced(place, 2, {
    table: a.table,
    low: least(a.low, b.low),
    high: greatest(a.high, b.high),
    first: least(a.first, b.first),
    last: greatest(a.last, b.last),
    size: a.size + b.size,
  })
}

async function checkTable(
  snapshot: Snapshot,
  report: Report,
  x: Extent,
  table: Block['table'],
  earlier: Block[],
): Promise<Block[]> {
  const [own] = await snapshot.rows<Record<Exclude<keyof Block, 'table'>, string>>(
    () => `select min(id)::text as low, max(id)::text as high, min(transaction_id)::text as first, max(transaction_id)::text as last,
      count(*)::text as size from ${x.of(table)} r having count(*) > 0`,
  )
  if (!own) return earlier
  const near = earlier.filter(({ low, high }) => BigInt(low) <= BigInt(own.high) && BigInt(high) >= BigInt(own.low))
  for (const { low, high, first, last } of near) {
    const inBlock = `id between '${low}'::bigint and '${high}'::bigint`
    await forbid(
      snapshot,
      report,
      'record_added',
      () => `with own as materialized (select id, transaction_id from ${x.of(table)} r where ${inBlock})
      select greatest(own.transaction_id, other.transaction_id) as id, 'has a record with the id of another, ' || id as what
      from own join (
        select id, transaction_id from ${x.s}.${table}
        where transaction_id between '${first}'::bigint and '${last}'::bigint and exists (table own) offset 0
      ) other using (id) where own.transaction_id <> other.transaction_id`,
    )
  }
  return fewer([...earlier, { ...own, table, size: Number(own.size) }])
}

/** Looks for the ids of some records among those of earlier steps. Gives the blocks with theirs added. */
export async function checkTwins(
  snapshot: Snapshot,
  report: Report,
  extent: Extent,
  earlier: Block[],
): Promise<Block[]> {
  await planFor(snapshot, 'ranges')
  const blocks: Block[] = []
  for (const table of ['changes', 'baselines'] as const) {
    const same = earlier.filter((block) => block.table === table)
    blocks.push(...(await checkTable(snapshot, report, extent, table, same)))
  }
  return blocks
}

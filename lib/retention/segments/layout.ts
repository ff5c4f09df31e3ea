import type { Snapshot } from '../../read/snapshot.js'
import { SEGMENT_IDS, SEGMENTED_TABLES, type Segmented } from '../../store/segments.js'

/** One table's part of a segment. It holds the ids from `number` times SEGMENT_IDS up to, but without, `until`. */
export interface Part {
  table: Segmented
  number: bigint
  until: bigint
}

/** How a trail is stored now. */
export interface Layout {
  /** The tables that are not in segments yet. */
  plain: Segmented[]
  /** Oldest first. */
  parts: Part[]
  /** The last transaction id that was given out. */
  lastId: bigint
  /** Whether a publication has any of those tables. A subscriber would get no new segment, and learn of no drop. */
  isPublished: boolean
}

/** A segment that has been dropped since the snapshot began has no bounds, and is left out. */
export async function loadLayout({ s, rows }: Snapshot): Promise<Layout> {
  const [found] = await rows<Record<'plain' | 'parts' | 'lastId', string> & { published: string | null }>(
    () => `with own as (
      select r.name, c.*, pg_get_expr(relpartbound, c.oid) as bounds from ${s}.trail_relations() r join pg_class c on c.oid = r.relid
      where r.name = any('{${SEGMENTED_TABLES.join()}}')
    ) select to_json(array(select name from own where relkind = 'r' and not relispartition))::text as plain,
      to_json(array(
        select json_build_array(name, substring(relname from '_segment_([0-9]+)$'), substring(bounds from 'TO [(]''?([0-9]+)'))
        from own where relname ~ '_segment_[0-9]+$' and bounds is not null
      ))::text as parts, ${s}.last_transaction_id()::text as "lastId", (
        select 'yes' from pg_publication p, own where puballtables
          or exists (select from pg_publication_rel where prpubid = p.oid and prrelid = own.oid)
          or exists (select from pg_publication_namespace where pnpubid = p.oid and pnnspid = own.relnamespace) limit 1
      ) as published`,
  )
  const plain = JSON.parse(found?.plain ?? '[]') as string[]
  const parts = (JSON.parse(found?.parts ?? '[]') as [Segmented, string, string][])
    .map(([table, number, until]) => ({ table, number: BigInt(number), until: BigInt(until) }))
    .sort((a, b) => Number(a.until - b.until))
  return {
    plain: SEGMENTED_TABLES.filter((table) => plain.includes(table)),
    parts,
    lastId: BigInt(found?.lastId ?? 0),
    isPublished: Boolean(found?.published),
  }
}

export const startOf = ({ number }: Pick<Part, 'number'>): bigint => number * SEGMENT_IDS

/** The segments that hold transactions, oldest first. The first has none once it has been emptied. */
export const segmentsOf = ({ parts }: Layout): Part[] =>
  parts.filter(({ table, until }) => table === 'transactions' && until > 0n)

/** Those that no new transaction goes to. */
export const closedSegments = (layout: Layout): Part[] =>
  segmentsOf(layout).filter(({ until }) => until <= layout.lastId)

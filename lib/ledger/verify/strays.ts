import type { Snapshot } from '../../read/snapshot.js'
import { LENGTHS } from '../../read/totals/blocks.js'
import { forbid } from './queries.js'
import type { Report } from './report.js'

/** Rows that no record and no time leads to. Their tables have no index that finds them, so a part is a range of pages. */
const STRAYS = {
  labels: (s: string) =>
    `select transaction_id as id, 'is in the index of actors, ids and meta under a time that no trigger gives' as what
    from ${s}.labels where slot <> ${s}.slot_start(slot)`,
  totals: (s: string) =>
    `select null::bigint as id, 'The totals behind the charts have a row of a kind that upkeep does not make' as what from ${s}.totals
    where (series <> all('{k,a,p,l}') or seconds <> all('{${LENGTHS.map((length) => length / 1000).join()}}'))`,
}
export type Swept = keyof typeof STRAYS

const PAGES = 2000

export const checkStrayLabels = (snapshot: Snapshot, report: Report): Promise<void> =>
  forbid(snapshot, report, 'index_altered', () => STRAYS.labels(snapshot.s))

/** Looks through some pages from `page` on. Gives the next, unless that was the table's end. */
export async function sweep(
  snapshot: Snapshot,
  report: Report,
  table: Swept,
  page: number,
): Promise<number | undefined> {
  const { s, rows } = snapshot
  const next = page + PAGES
  await forbid(
    snapshot,
    report,
    'index_altered',
    () => `${STRAYS[table](s)} and ctid >= '(${page},0)' and ctid < '(${next},0)'`,
  )
  const more = await rows(
    (param) =>
      `select where pg_relation_size(${param(`${s}.${table}`)}::text::regclass) / current_setting('block_size')::int > ${next}`,
  )
  return more.length > 0 ? next : undefined
}

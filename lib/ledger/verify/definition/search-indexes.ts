import { createHash } from 'node:crypto'
import type { Snapshot } from '../../../read/snapshot.js'
import { identifier, quote } from '../../../store/names.js'
import { indexText } from './expected.js'
import { type Difference, run } from './remedies.js'
import { withoutSchema } from './sql-text.js'
import type { FoundIndex, FoundTable } from './tables.js'

/** What the name of an index of the policy "search" says that it holds. `search_indexes.sql` gives the names. */
function meaningOf(s: string, { name, definition }: FoundIndex) {
  // REINDEX CONCURRENTLY has a second one for a while.
  const [, tableId, hash, side] =
    /^search_(\d+)_([0-9a-f]{16})_(new|old)(?:_\d+|_rest)?(?:_cc(?:new|old)\d*)?$/.exec(name) ?? []
  const [, literal = ''] = /, ('(?:[^']|'')*')::text\), "?at"? NULLS FIRST\)/s.exec(definition) ?? []
  const column = literal.slice(1, -1).replaceAll("''", "'")
  if (!hash || !createHash('sha256').update(column).digest('hex').startsWith(hash)) return undefined
  const keyOf = (text: string): string =>
    `${s}.search_key(${side === 'old' ? 'before' : 'coalesce(after, before)'}, ${text})`
  const whereOf = (text: string): string =>
    `table_id = ${tableId}${side === 'old' ? ` and after is not null and ${keyOf(text)} is not null` : ''}`
  const sql = `create index i on changes (${keyOf(literal)}, at nulls first) where ${whereOf(literal)}`
  // The schema's name may hold anything, so it is taken out before the SQL is read.
  const [wanted, found] = [sql, definition].map((text) => indexText(withoutSchema(text, s)))
  return wanted === found ? { key: keyOf(quote(column)), where: whereOf(quote(column)) } : undefined
}

export const isGenuineSearchIndex = (s: string, index: FoundIndex): boolean => meaningOf(s, index) !== undefined

/** Gives a subquery for some of the rows of a table that holds changes, with their `tableoid` and `ctid`. */
export type Among = (table: string) => string

/** An index keeps what its function gave at the time, so only looking every row up shows that it was the right function. */
export async function searchIndexDifferences(
  { s, rows }: Snapshot,
  { name, indexes }: FoundTable,
  among?: Among,
): Promise<Difference[]> {
  const table = `${s}.${identifier(name)}`
  const differences: Difference[] = []
  const plan = (settings: Record<string, string>): Promise<unknown> =>
    rows(
      () =>
        `select ${Object.entries(settings)
          .map(([name, value]) => `set_config('enable_${name}', '${value}', true)`)
          .join()}`,
    )
  for (const index of indexes) {
    const meaning = index.valid && meaningOf(s, index)
    if (!meaning) continue
    const { key, where } = meaning
    // The inner scan cannot use the index, which it has no predicate for. Only the index gives the look-up's order.
    await plan({ sort: 'off', incremental_sort: 'off', hashagg: 'on', seqscan: among ? 'off' : 'on' })
    const [missed] = await rows(() =>
      among
        ? `select from (
        select hash, min(at) as since, max(at) as until, array_agg(ctid) as due
        from (select ${key} as hash, at, ctid from (select * from ${among(table)} c offset 0) c where ${where} offset 0) c
        where hash is not null group by hash
      ) keys where exists (
        select unnest(due) except select ctid from (
          select ctid, * from ${table} where ${where} and ${key} = hash and at between since and until order by at nulls first offset 0
        ) found where ${key} = hash
      ) limit 1`
        : `select from (
        select hash, count(*) as due from (select ${key} as hash from (select * from ${table} offset 0) c where ${where} offset 0) c
        where hash is not null group by hash
      ) keys where due <> (
        select count(*) from (select * from ${table} where ${where} and ${key} = hash order by at nulls first offset 0) found
        where ${key} = hash
      ) limit 1`,
    )
    await plan({ sort: 'on', incremental_sort: 'on', hashagg: 'off', seqscan: 'off' })
    if (missed)
      differences.push([
        `Index ${index.name} does not find all its rows`,
        run(`reindex index ${s}.${identifier(index.name)}`),
      ])
  }
  return differences
}

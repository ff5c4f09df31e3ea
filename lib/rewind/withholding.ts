// What the table "withheld" means for a baseline.
import { goneSince } from '../ledger/erase/withheld.js'
import { withLedger } from '../ledger/stored/lock.js'
import type { Snapshot } from '../read/snapshot.js'
import { readOnly, type Store } from '../store/store.js'
import { timeText } from '../store/time.js'
import { beliefOf } from './belief.js'
import { asStored, type LiveTable } from './live.js'

/** What an unattended baseline leaves out, besides what each row's own note says. */
export interface Withholding {
  /** The ids of the columns that go from every row, unless the trail has that value in clear. */
  everywhere: number[]
  /** Whether the rows that the trail lacks, or has otherwise, cannot be recorded at all. */
  isUnsafe: boolean
}

/** The notes whose rows have gone with no record. Such a row may still be there, under another key. */
export interface Strays {
  columns: number[]
  /** Whether the rows that the trail does not have are all new. Otherwise a stray may be any row of the table. */
  isComplete: boolean
  /** When this was found. */
  at: string
}

const strayKeys = (s: string, { id, key, sql }: LiveTable): string => `
  select key from (
    select key from ${s}.withheld where table_id = ${id} and scope = 'r' except select (${key}) collate "C" from ${sql} inserted
    where exists (select from ${s}.withheld where table_id = ${id} and scope = 'r')
  ) stray where ${goneSince(s, String(id), 'stray.key')} is null`

export async function findStrays(snapshot: Snapshot, table: LiveTable): Promise<Strays> {
  const { s } = snapshot
  const [found] = await asStored(
    snapshot,
    `select json_build_object('isComplete', is_complete, 'at', ${timeText('statement_timestamp()')}, 'columns', array(
      select distinct unnest(columns) from ${s}.withheld where table_id = ${table.id} and scope = 'r' and key in (${strayKeys(s, table)})
    ))::text, '' from (${beliefOf(s, table.id)}) belief`,
    '',
  )
  return JSON.parse(found?.a as string) as Strays
}

/** The notes that name no row of a table: among them, those from when it had another key and so another history. */
const placeless = (s: string, id: number): string => `(table_id = ${id} and scope = 'k' or table_id in (
  select was.id from ${s}.tables t, ${s}.tables was
  where t.id = ${id} and was.id < t.id and was.policy is null and (was.names[1] = any(t.names) or (was.relid, was.stamp) = (t.relid, t.stamp))
))`

/** It is read for each batch, since an erasure may come between two. */
export async function loadWithholding({ s, rows }: Snapshot, id: number, strays: Strays): Promise<Withholding> {
  const [found] = await rows<{ json: string }>(
    () => `select json_build_array(
      coalesce((select columns from ${s}.withheld where table_id = ${id} and scope = 't'), '{}'),
      exists (select from ${s}.withheld where ${placeless(s, id)})
    )::text as json`,
  )
  const [everywhere, hasPlaceless] = JSON.parse(found?.json as string) as [number[], boolean]
  const astray = strays.columns.filter((column) => !everywhere.includes(column))
  return { everywhere: [...everywhere, ...astray], isUnsafe: hasPlaceless || (astray.length > 0 && !strays.isComplete) }
}

/** Once every row has a record, the notes that name none have no use. Those of an erasure since `strays.at` stay. */
export async function forgetStrays(store: Store, table: LiveTable, strays: Strays): Promise<void> {
  const { s } = store.names
  const own = strays.columns.length > 0 && `table_id = ${table.id} and scope = 'r' and key in (${strayKeys(s, table)})`
  const any = await readOnly(store, (rows) =>
    rows(() => `select from ${s}.withheld where ${placeless(s, table.id)} limit 1`),
  )
  if (!own && any.length === 0) return
  await withLedger(store, 'ERASE', (snapshot) =>
    asStored(
      snapshot,
      `delete from ${s}.withheld where at < $1::timestamptz and (${placeless(s, table.id)} or ${own}) returning null::text, null::text`,
      strays.at,
    ),
  )
}

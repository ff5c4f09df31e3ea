import { tablesById } from '../read/tables.js'
import { readOnly, type Store } from '../store/store.js'
import { type BaselineResult, runBaseline } from './baseline.js'

export interface KeepKnownOptions {
  /** Ends the work after the batch that is in flight. The next run skips what this one recorded. */
  signal?: AbortSignal
  /** Called after each batch with the totals of its table. */
  onProgress?: (progress: Kept & { read: number }) => void
  /** Called as each table is finished, so that a caller learns of it even if another fails. */
  onKept?: (kept: Kept) => void
  /** Whether a purge makes a table due. After each purge, that means reading all of it. */
  scanForPurges?: boolean
}

/** A baseline that was taken. */
export interface Kept extends BaselineResult {
  table: string
}

/** It goes by what installs have stored and leaves the catalog alone, which keeps it cheap for thousands of tables. */
export function tablesDue(store: Store, scanForPurges: boolean): Promise<{ id: string; name: string }[]> {
  const { s } = store.names
  const query = `select t.id::text, names[1] as name from ${s}.tables t
    left join lateral (
      select at, op = 't' and key = chr(1) as is_emptied from ${s}.changes
      where table_id = t.id and key >= chr(1) and key < chr(2) order by id + 0 desc limit 1
    ) mark on true left join lateral (
      select * from (
        (select since, at, relies_from, last_purge from ${s}.known_tables where table_id = t.id order by at desc limit 1)
        union all select mark.at, mark.at, mark.at, 0 where is_emptied
      ) starts order by at desc limit 1
    ) k on true left join (
      select table_id, max(coalesce(until, 'infinity')) as until from ${s}.gaps group by table_id
    ) gap on gap.table_id = t.id
    where policy ? 'baseline' and (
      k.since is null or mark.at > k.since or gap.until > k.since
      or exists (select from ${s}.shapes where table_id = t.id and at > k.since and ${s}.rewrites_values(columns))
      or ${scanForPurges} and exists (select from ${s}.purges_of(t.id) p where p.id > k.last_purge and before > k.relies_from)
    ) order by t.id`
  return readOnly(store, (rows) => rows(() => query))
}

/** Takes a baseline of each table with the policy `baseline` that is not known whole. One that fails holds up no other. */
export async function keepKnown(store: Store, options: KeepKnownOptions = {}): Promise<Kept[]> {
  const { signal, onProgress, onKept, scanForPurges = false } = options
  const kept: Kept[] = []
  const errors: Error[] = []
  for (const { id, name: table } of await tablesDue(store, scanForPurges)) {
    if (signal?.aborted) break
    try {
      const result = await runBaseline(store, table, (snapshot) => tablesById(snapshot, [Number(id)]), {
        isUnattended: true,
        signal,
        onProgress: (progress) => onProgress?.({ table, ...progress }),
      })
      kept.push({ table, ...result })
      onKept?.({ table, ...result })
    } catch (error) {
      if (error !== signal?.reason) errors.push(error as Error)
    }
  }
  if (errors.length > 1) throw new AggregateError(errors, errors.map(({ message }) => message).join('\n'))
  if (errors[0]) throw errors[0]
  return kept
}

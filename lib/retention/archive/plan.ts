// A file's name and records are stored before it is written. A repeat then writes the same records under the same name, and
// no other file takes them, whichever rule they fall due under.
import { createHash } from 'node:crypto'
import type { Exported } from '../../read/export.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Param, Store } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { withNotes } from './state.js'

const FILE_ROWS = 250_000

export interface FilePlan {
  name: string
  kind: Exported
  since: string
  until: string
  /** Oldest first. */
  ids: string[]
}

/** What the table of each kind is called in a condition. */
export const ALIASES = { changes: 'c', transactions: 't' } as const

/** SQL for the records with these ids. The list is a constant so that it is hashed, and `is true` keeps the planner to the index on time. */
export const recordsOf = (s: string, { kind, since, until, ids }: FilePlan, param: Param): string =>
  `select * from ${s}.${kind} where at between ${param(since)}::timestamptz and ${param(until)}::timestamptz
    and (id = any('{${ids.join()}}'::bigint[])) is true`

export async function loadPlan({ s, rows }: Snapshot, name: string): Promise<FilePlan | undefined> {
  const [found] = await rows<Record<keyof FilePlan, string>>(
    (param) => `select name, kind, ${timeText('since')} as since, ${timeText('until')} as until,
      array_to_string(ids, ',') as ids from ${s}.archive_files where name = ${param(name)}`,
  )
  return found && { ...found, kind: found.kind as Exported, ids: found.ids.split(',') }
}

export async function namesAt({ s, rows }: Snapshot, stage: 'planned' | 'taken' | 'recorded'): Promise<string[]> {
  const found = await rows<{ name: string }>(
    () => `select name from ${s}.archive_files where stage = '${stage}' order by since, name`,
  )
  return found.map(({ name }) => name)
}

/** The name follows from the records, so that a trail which was restored from a backup overwrites no file that has others. */
function nameOf({ kind, since, until, ids }: Omit<FilePlan, 'name'>): string {
  const digest = createHash('sha256').update(`${since} ${until} ${ids.join()}`).digest('hex')
  return `${kind}/day=${since.slice(0, 10)}/${since.slice(11, 19).replaceAll(':', '')}-${digest.slice(0, 16)}.parquet`
}

/** One step through the records that are due. It has no file if those that it passed are all in other files. */
export interface Step {
  name?: string
  /** Where the next step starts. */
  next: string
}

/** Plans a file for the oldest records from `from` on that are `due`, all of one day. Undefined if there are none. */
export async function planFile(
  { s, rows }: Snapshot,
  kind: Exported,
  due: (param: Param) => string,
  from: string,
): Promise<Step | undefined> {
  const dueFrom = (param: Param, start: string): string =>
    `select id, at from ${s}.${kind} ${ALIASES[kind]} where at >= ${param(start)}::timestamptz and (${due(param)})`
  const [first] = await rows<{ at: string }>(
    (param) => `select ${timeText('r.at')} as at from (${dueFrom(param, from)} order by at limit 1) r`,
  )
  if (!first) return undefined
  const since = first.at
  const dayEnd = `${since.slice(0, 10)}T23:59:59.999999Z`
  const [found] = await rows<Record<'until' | 'next' | 'ids', string | null>>(
    (param) => `select ${timeText('max(at)')} as until, ${timeText("(max(at) + '1 us')")} as next,
        string_agg(id::text, ',' order by at, id) as ids
      from (${dueFrom(param, since)} and at <= ${param(dayEnd)}::timestamptz order by at fetch first ${FILE_ROWS} rows with ties) r`,
  )
  if (!found?.until || !found.next || !found.ids) return { next: since }
  const { until, next } = found

  const unplanned = new Set(found.ids.split(','))
  const others = await rows<{ ids: string }>(
    (param) => `select array_to_string(ids, ',') as ids from ${s}.archive_files
      where kind = '${kind}' and since <= ${param(until)}::timestamptz and until >= ${param(since)}::timestamptz`,
  )
  for (const { ids } of others) for (const id of ids.split(',')) unplanned.delete(id)
  if (unplanned.size === 0) return { next }

  const ids = [...unplanned]
  const name = nameOf({ kind, since, until, ids })
  await rows(
    (param) => `insert into ${s}.archive_files (name, kind, since, until, ids) values
      (${param(name)}, '${kind}', ${param(since)}::timestamptz, ${param(until)}::timestamptz, ${param(`{${ids.join()}}`)}::text::bigint[])`,
  )
  return { name, next }
}

/** Drops the plans of the files that are on record and whose records have all been purged. */
export async function forgetPurged(store: Store, onProgress: () => void): Promise<void> {
  async function forget(snapshot: Snapshot, name: string): Promise<void> {
    const { s, rows } = snapshot
    const plan = await loadPlan(snapshot, name)
    if (!plan) return
    await rows(
      (param) =>
        `delete from ${s}.archive_files where name = ${param(name)} and not exists (${recordsOf(s, plan, param)})`,
    )
  }
  for (const name of await withNotes(store, (snapshot) => namesAt(snapshot, 'recorded'))) {
    await withNotes(store, (snapshot) => forget(snapshot, name), 'DELETE')
    onProgress()
  }
}

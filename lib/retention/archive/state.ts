// The trail remembers that it has an archive, so that a process which was not told of it purges nothing.
import { read, type Snapshot } from '../../read/snapshot.js'
import { transact } from '../../store/db.js'
import { MAINTENANCE_SETTING } from '../../store/names.js'
import { explainMissing, maintenance, rowsOf, type Store } from '../../store/store.js'
import { prepareFolder } from './folder.js'
import type { ArchiveOption } from './option.js'

const STARTED_ACTION = 'threadline.retention.archive-on'
const ENDED_ACTION = 'threadline.retention.archive-off'

/** Runs `fn` as the only one who changes the notes on the archive. */
export function withNotes<Result>(
  { db, names }: Store,
  fn: (snapshot: Snapshot) => Promise<Result>,
  work: 'UPDATE' | 'DELETE' = 'UPDATE',
): Promise<Result> {
  const first = [
    `lock table ${names.s}.archive_state in share row exclusive mode`,
    `set local ${MAINTENANCE_SETTING} = '${work}'`,
    'set local enable_seqscan = off; set local enable_bitmapscan = off; set local jit = off',
    // A crash must not take back the plan of a file that has been handed over.
    "select set_config('synchronous_commit', 'local', true) where current_setting('synchronous_commit') = 'off'",
  ].join('; ')
  return transact(db, maintenance(first), (tx) => fn({ s: names.s, rows: rowsOf(tx) })).catch((error: unknown) =>
    explainMissing(names, error),
  )
}

type State = 'none' | 'kept' | 'lacking'

async function stateOf({ s, rows }: Snapshot): Promise<State> {
  const [found] = await rows<{ state: State }>(
    () => `select case when is_lacking then 'lacking' else 'kept' end as state from ${s}.archive_state where is_kept`,
  )
  return found?.state ?? 'none'
}

function nextState(state: State, option: ArchiveOption | undefined): State {
  if (option === undefined) return state === 'none' ? 'none' : 'lacking'
  return option === false ? 'none' : 'kept'
}

async function advance(snapshot: Snapshot, option: ArchiveOption | undefined): Promise<State> {
  const { s, rows } = snapshot
  const state = await stateOf(snapshot)
  const next = nextState(state, option)
  if (next === state) return state
  await rows(
    () => `insert into ${s}.archive_state (is_kept, is_lacking) values (${next !== 'none'}, ${next === 'lacking'})
      on conflict (one) do update set is_kept = excluded.is_kept, is_lacking = excluded.is_lacking`,
  )
  if (state === 'none' || next === 'none')
    await rows(() => `select ${s}.log('${next === 'none' ? ENDED_ACTION : STARTED_ACTION}', null, '{}')`)
  return next
}

/**
 * Remembers or forgets that the trail has an archive, as a process's option says, and tells whether that process may purge.
 * A folder that cannot be written is remembered too, and raises.
 */
export async function noteArchive(store: Store, option: ArchiveOption | undefined): Promise<{ mayPurge: boolean }> {
  let state = await read(store, stateOf)
  if (nextState(state, option) !== state) state = await withNotes(store, (snapshot) => advance(snapshot, option))
  if (typeof option === 'string') await prepareFolder(option)
  return { mayPurge: state !== 'lacking' }
}

const LACKING = {
  code: 'archive-missing',
  message:
    'This trail has an archive, but the process that last ran retention was not given it, and so purged nothing.',
  remedy:
    'Give every process that runs upkeep the option "archive". To purge with no archive from now on, run upkeep once with "archive: false".',
}

export async function archiveFindings(snapshot: Snapshot): Promise<{ problems: (typeof LACKING)[] }> {
  return { problems: (await stateOf(snapshot)) === 'lacking' ? [LACKING] : [] }
}

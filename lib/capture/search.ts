import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, IndexTimedOut } from '../errors.js'
import { runAlone } from '../store/alone.js'
import { transact } from '../store/db.js'
import { maintain, maintenance, type Store } from '../store/store.js'

const PAUSE_MS = 200
/** Two processes began the same build: a deadlock, or a name that has just been taken or freed. */
const RACES = ['40P01', '42P07', '23505', '42704', 'XX000']
const MAX_RACES = 20
/** Up to this size of `changes`, a plain build holds writers up for about a second at most. */
const SMALL_BYTES = 32_000_000

/** Waits until no process is building an index of the changes. */
export async function awaitBuilds(store: Store): Promise<void> {
  const building = `select from pg_locks l join pg_stat_progress_create_index using (pid)
    where relation in (select relid from ${store.names.s}.segments_of('changes')) and database = (select oid from pg_database where datname = current_database())`
  while ((await maintain(store, building)).length > 0) await sleep(PAUSE_MS)
}

async function nextWork(store: Store): Promise<string | undefined> {
  const sql = `select work from ${store.names.s}.search_work('concurrently') work limit 1`
  return (await maintain<{ work: string }>(store, sql))[0]?.work
}

/** For where the host's timeouts cannot be lifted outside a transaction. Says whether it did the work. */
function buildIfSmall({ db, names: { s } }: Store): Promise<boolean> {
  return transact(db, maintenance(), async (tx) => {
    const { rows } = await tx.query<{ work: string }>(
      `select work from ${s}.search_work('') work
      where case when (select sum(pg_table_size(relid)) from ${s}.segments_of('changes')) < ${SMALL_BYTES} then ${s}.lock_briefly($1::text::regclass) end limit 1`,
      [`${s}.changes`],
    )
    for (const { work } of rows) await tx.query(work)
    return rows.length > 0
  })
}

/** Builds and drops the indexes of the policy `search`. No writer waits, but this waits for the transactions that are open. */
export async function syncSearchIndexes(store: Store): Promise<void> {
  for (let races = 0, timedOut: Error | undefined; await nextWork(store); ) {
    // Another process's index is not valid yet either, and must not be dropped for that.
    await awaitBuilds(store)
    const work = await nextWork(store)
    if (!work) return
    if (timedOut) {
      if (await buildIfSmall(store)) continue
      throw new IndexTimedOut(timedOut.message, { cause: timedOut })
    }
    try {
      timedOut = await runAlone(store.db, work)
    } catch (error) {
      if (!RACES.includes(codeOf(error) ?? '') || ++races > MAX_RACES) throw error
      await sleep(PAUSE_MS * (1 + Math.random()))
    }
  }
}

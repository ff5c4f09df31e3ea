import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../errors.js'
import { select } from '../store/db.js'
import type { Store } from '../store/store.js'

const PAUSE_MS = 200
/** Two processes began the same build: a deadlock, or a name that has just been taken or freed. */
const RACES = ['40P01', '42P07', '23505', '42704', 'XX000']
const MAX_RACES = 20

/** Builds and drops the indexes of the policy `search`. No writer waits, but this waits for the transactions that are open. */
export async function syncSearchIndexes({ db, names: { s } }: Store): Promise<void> {
  for (let races = 0; ; ) {
    const [next] = await select<{ work: string; busy: string | null }>(
      db,
      `select work, (
        select 'yes' from pg_locks l join pg_stat_progress_create_index using (pid)
        where relation = $1::text::regclass and database = (select oid from pg_database where datname = current_database()) limit 1
      ) as busy from ${s}.search_work('concurrently') work limit 1`,
      [`${s}.changes`],
    )
    if (!next) return
    try {
      // Another process's index is not valid yet either, and must not be dropped for that.
      if (next.busy) await sleep(PAUSE_MS)
      else await select(db, next.work)
    } catch (error) {
      if (!RACES.includes(codeOf(error) ?? '') || ++races > MAX_RACES) throw error
      await sleep(PAUSE_MS * (1 + Math.random()))
    }
  }
}

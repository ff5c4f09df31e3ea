// A record has the time at which it was written, and shows only once it commits. One that showed between the archive's
// look and the purge would be lost, so both stop short of the transactions that are still open.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Snapshot } from '../../read/snapshot.js'
import type { Store } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { withNotes } from './state.js'

const LOOKS = 10
const PAUSE_MS = 50

/**
 * Every writer locks "transactions" for its first record. PostgreSQL shows when a transaction began only to its own role, and
 * not once it is prepared. Any other has written nothing before the last look that did not find it.
 */
async function look({ s, rows }: Snapshot, before: string): Promise<{ settled: string | null }> {
  const [found] = await rows<{ settled: string | null }>((param) => {
    const table = `${param(`${s}.transactions`)}::text::regclass`
    return `with locks as materialized (select * from pg_locks), open as (
      select x.transactionid::text as xid, min(coalesce(
        a.xact_start, (state.writers ->> x.transactionid::text)::timestamptz, state.looked_at - interval '1 second'
      )) as since
      from ${s}.archive_state state, locks w
      join locks x on x.virtualtransaction = w.virtualtransaction and x.locktype = 'transactionid' and x.mode = 'ExclusiveLock'
      left join pg_stat_activity a on a.pid = w.pid
      where w.mode = 'RowExclusiveLock' and w.database = (select oid from pg_database where datname = current_database())
        and w.relation in (select ${table} union all select inhrelid from pg_inherits where inhparent = ${table})
      group by 1
    )
    update ${s}.archive_state set looked_at = now(), writers = (select coalesce(jsonb_object_agg(xid, since), '{}') from open)
    returning (select ${timeText(`least(min(since), now(), ${param(before)}::timestamptz)`)} from open) as settled`
  })
  return { settled: found?.settled ?? null }
}

/** The latest time up to `before` such that no record can still appear before it. Undefined if that is not known yet. */
export async function settledBefore(store: Store, before: string): Promise<string | undefined> {
  for (let looks = 1; ; looks++) {
    const { settled } = await withNotes(store, (snapshot) => look(snapshot, before))
    if (settled !== null || looks === LOOKS) return settled ?? undefined
    await sleep(PAUSE_MS)
  }
}

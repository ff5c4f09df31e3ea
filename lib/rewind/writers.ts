import { setTimeout as sleep } from 'node:timers/promises'
import { readOnly, type Store } from '../store/store.js'
import { timeText } from '../store/time.js'
import type { LiveTable } from './live.js'

const PAUSE_MS = 25

/**
 * A time after which each change was made that has not committed yet. A transaction that is writing to the table may have
 * made changes at any time since it began, so this waits up to `patience` milliseconds for those to end.
 */
export async function uncommittedSince(store: Store, { sql }: LiveTable, patience: number): Promise<string> {
  const { s } = store.names
  const look = async (): Promise<[now: string, dayBefore: string, writers: string[]]> => {
    const [found] = await readOnly(store, (rows) =>
      rows<{ json: string }>(
        (param) => `select json_build_array(${timeText('now()')}, ${timeText("(now() - interval '1 day')")}, array(
          select virtualtransaction from pg_locks
          where mode = 'RowExclusiveLock' and relation in (select ${s}.family(${param(sql)}::text::regclass))
            and database = (select oid from pg_database where datname = current_database())
        ))::text as json`,
      ),
    )
    return JSON.parse(found?.json as string) as [string, string, string[]]
  }
  const deadline = Date.now() + patience
  const [now, dayBefore, first] = await look()
  for (let writers = first; writers.length > 0; ) {
    if (Date.now() >= deadline) return dayBefore
    await sleep(PAUSE_MS)
    writers = (await look())[2].filter((writer) => first.includes(writer))
  }
  return now
}

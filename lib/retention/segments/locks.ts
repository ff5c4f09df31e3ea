// Writers queue behind a lock that is being waited for. So a lock against them is asked for only when no transaction is
// likely to keep it waiting, such as a dump's, and then only for a moment.
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import { transact } from '../../store/db.js'
import { FORMAT_VERSION } from '../../store/migrations/index.js'
import { MAINTENANCE_SETTING } from '../../store/names.js'
import { SEGMENTED_TABLES } from '../../store/segments.js'
import { maintain, maintenance, rowsOf, type Store } from '../../store/store.js'

const OUTLAST_MS = 2000
const POLL_MS = 25
const LOCK_MS = 250
const ATTEMPTS = 3

/** Waits a little for the transactions that are using the trail now to end. Says whether they did. */
export async function outlastUsers(store: Store): Promise<boolean> {
  const users = async (): Promise<string[]> =>
    (
      await maintain<{ user: string }>(
        store,
        `select distinct virtualtransaction as user from pg_locks
        where database = (select oid from pg_database where datname = current_database()) and pid is distinct from pg_backend_pid()
          and mode in ('AccessShareLock', 'RowShareLock', 'RowExclusiveLock')
          and relation in (select to_regclass($1 || name) from unnest('{${SEGMENTED_TABLES.join()}}'::text[]) name)`,
        [`${store.names.s}.`],
      )
    ).map(({ user }) => user)
  const deadline = performance.now() + OUTLAST_MS
  for (let left = await users(); left.length > 0; ) {
    if (performance.now() > deadline) return false
    await sleep(POLL_MS)
    const now = await users()
    left = left.filter((user) => now.includes(user))
  }
  return true
}

/** Locks tables in a mode that no writer waits for. Autovacuum gives way only to a waiter that outlasts deadlock_timeout. */
export async function lockPatiently(
  { rows }: Snapshot,
  tables: string[],
  mode: 'share' | 'share update exclusive',
): Promise<void> {
  if (tables.length === 0) return
  await rows(
    () =>
      "select set_config('lock_timeout', (setting::int + 1000)::text, true) from pg_settings where name = 'deadlock_timeout'",
  )
  await rows(() => `lock table only ${tables.join(', only ')} in ${mode} mode`)
  await rows(() => `set local lock_timeout = ${LOCK_MS}`)
}

/** Locks tables against everybody. The transaction must end at once. */
export const lockAll = ({ rows }: Snapshot, tables: string[]): Promise<unknown> =>
  rows(() => `lock table only ${tables.join(', only ')} in access exclusive mode`)

/**
 * Runs `fn` in a transaction that may change the trail's tables, as the only one who changes the ledger. It gives undefined
 * if others kept it from its locks.
 */
export async function reshape<Result>(
  store: Store,
  fn: (snapshot: Snapshot) => Promise<Result>,
): Promise<Result | undefined> {
  const { s } = store.names
  const first = `set local lock_timeout = ${OUTLAST_MS}; lock table ${s}.ledger_queue in exclusive mode; set local lock_timeout = ${LOCK_MS};
    set local threadline.own_ddl = on; set local threadline.format = ${FORMAT_VERSION}; set local ${MAINTENANCE_SETTING} = 'DROP';
    set local jit = off; set local client_min_messages = warning`
  for (let attempt = 1; attempt <= ATTEMPTS && (await outlastUsers(store)); attempt++) {
    try {
      return await transact(store.db, maintenance(first), (tx) => fn({ s, rows: rowsOf(tx) }))
    } catch (error) {
      if (codeOf(error) !== '55P03' && codeOf(error) !== '40P01') throw error
    }
  }
  return undefined
}

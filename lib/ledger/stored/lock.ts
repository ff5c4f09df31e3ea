import { currentContext } from '../../context/ambient.js'
import { setLocal, settingOf } from '../../drivers/setting.js'
import { codeOf, NotPermitted } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import { transact } from '../../store/db.js'
import { FORMAT_VERSION } from '../../store/migrations/index.js'
import { MAINTENANCE_SETTING } from '../../store/names.js'
import { explainMissing, readOnly, rowsOf, type Store } from '../../store/store.js'

// The ledger's queries are look-ups and ranges, on tables whose statistics may be those of a time when they were empty.
const BY_INDEX = 'set local enable_seqscan = off; set local enable_bitmapscan = off; set local jit = off'

/**
 * Runs `fn` as the only one who changes the ledger. No writer takes this lock. LOCK takes no snapshot, so the one
 * view that `fn` has includes what the last holder did. With `patience`, in milliseconds, it fails with 55P03 rather than
 * wait longer.
 */
export function withLedger<Result>(
  { db, names }: Store,
  work: 'SEAL' | 'DELETE' | 'ERASE',
  fn: (snapshot: Snapshot) => Promise<Result>,
  patience = 0,
): Promise<Result> {
  const first = [
    'set transaction isolation level repeatable read',
    `set local lock_timeout = ${patience}`,
    `lock table ${names.s}.ledger_queue in exclusive mode`,
    // A baseline's batch holds this, and what it records must be in an erasure's view.
    ...(work === 'ERASE' ? [`lock table ${names.s}.withheld in exclusive mode`] : []),
    'set local lock_timeout = 0',
    BY_INDEX,
    setLocal(settingOf(currentContext())),
    `set local ${MAINTENANCE_SETTING} = '${work}'`,
    `set local threadline.format = ${FORMAT_VERSION}`,
    // A crash must not take back a checkpoint that has been handed out.
    "select set_config('synchronous_commit', 'local', true) where current_setting('synchronous_commit') = 'off'",
  ].join('; ')
  return transact(db, { first, untimed: true }, (tx) => fn({ s: names.s, rows: rowsOf(tx) })).catch((error) =>
    explainMissing(names, error),
  )
}

/** The same view for reading. It holds up nobody, but for a purge that would drop a segment. */
export async function readLedger<Result>(store: Store, fn: (snapshot: Snapshot) => Promise<Result>): Promise<Result> {
  const { s } = store.names
  for (let isHeld = false; ; ) {
    async function byIndex(rows: Snapshot['rows']): Promise<Result> {
      // A trail of an earlier format has no such function, and can still be verified.
      const [found] = await rows<{ name: string | null }>(
        (param) =>
          `select set_config('enable_seqscan', 'off', true), to_regclass(${param(`${s}.transactions_segment_0`)})::text as name`,
      )
      if (found?.name) await rows(() => `select ${s}.hold_segments()`)
      isHeld = true
      return fn({ s, rows })
    }
    try {
      return await readOnly(store, byIndex, { untimed: true })
    } catch (error) {
      if (isHeld || codeOf(error) !== '40001') throw error
    }
  }
}

export const explainRights =
  (verb: string) =>
  (error: unknown): never => {
    throw codeOf(error) === '42501' ? new NotPermitted(verb, (error as Error).message, { cause: error }) : error
  }

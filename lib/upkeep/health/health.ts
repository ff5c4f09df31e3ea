import { type Static, Type } from '@sinclair/typebox'
import type { Snapshot } from '../../read/snapshot.js'
import { transact } from '../../store/db.js'
import { explainMissing, rowsOf, type Store } from '../../store/store.js'
import { Exact, OneOf } from '../../validate.js'
import { VerificationFigures } from './verification.js'

const Problem = Exact({ code: Type.String(), message: Type.String(), remedy: Type.String() })
export type HealthProblem = Static<typeof Problem>

/** A group is left out if it does not apply, or could not be read. */
const Figures = Type.Partial(
  Exact({
    tables: Exact({ total: Type.Integer(), captured: Type.Integer() }),
    /** `waiting` stops counting at 10,001. */
    sealing: Exact({
      sealed: Type.Integer(),
      signed: Type.Integer(),
      waiting: Type.Integer(),
      lagSeconds: Type.Integer(),
    }),
    verification: VerificationFigures,
    jobs: Type.Array(
      Exact({
        name: Type.String(),
        state: OneOf(['ok', 'failed', 'hung', 'not-permitted', 'unfinished', 'stopped']),
        /** Whether a loop is running it. */
        inLoop: Type.Boolean(),
      }),
    ),
    /** Since this process started. `refused` were answered with 503, and `unrecorded` have no record. */
    requests: Exact({ unrecorded: Type.Integer(), refused: Type.Integer() }),
    /** `rule` is in words. `overdueSeconds` is for how long the oldest record that waits for a purge has been due. */
    retention: Exact({
      rule: Type.String(),
      segments: Type.Integer(),
      published: Type.Boolean(),
      overdueSeconds: Type.Integer(),
    }),
    /** All but `bytes` are estimates. The day is the last 24 hours. */
    size: Exact({
      bytes: Type.Integer(),
      changes: Type.Integer(),
      changesPerDay: Type.Integer(),
      bytesPerDay: Type.Integer(),
    }),
  }),
)

export const Health = Exact({ ok: Type.Boolean(), problems: Type.Array(Problem), figures: Figures })
export type Health = Static<typeof Health>

/** What one check adds to health. */
export type Findings = Partial<Omit<Health, 'ok'>>

/** A check's view of the trail. Health must answer when the trail is locked, and leave no query waiting. */
export function inspect<Result>({ db, names }: Store, fn: (snapshot: Snapshot) => Promise<Result>): Promise<Result> {
  const first = `set transaction isolation level repeatable read, read only; set local lock_timeout = '2s';
    set local enable_bitmapscan = off; set local jit = off; select from ${names.s}.registry() limit 0`
  return transact(db, { first }, (tx) => fn({ s: names.s, rows: rowsOf(tx) })).catch((error: unknown) =>
    explainMissing(names, error),
  )
}

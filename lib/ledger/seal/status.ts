import { LedgerAltered } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { timeText } from '../../store/time.js'
import { largest, loadCheckpoints } from '../stored/checkpoints.js'
import { isInRange, loadQueue, rangesTable } from '../stored/queue.js'
import { sizeOf } from '../stored/tree.js'

const MAX_COUNT = 10_000
const WORRYING_SECONDS = 300

export interface SealStatus {
  /** How many transactions have a position, and how many of them a key has signed. */
  sealed: number
  signed: number
  /** At most MAX_COUNT + 1. */
  waiting: number
  /** When the oldest of those began, and how long ago that is. */
  since: string | null
  seconds: number
}

/** How far sealing lags. Undefined before the first seal. */
export async function sealStatus(snapshot: Snapshot): Promise<SealStatus | undefined> {
  const { s, rows } = snapshot
  const queue = await loadQueue(snapshot)
  if (!queue) return undefined
  const [found] = await rows<{ waiting: string; since: string | null; seconds: string | null }>(
    (param) => `select count(*)::text as waiting, ${timeText('min(at)')} as since,
      greatest(floor(extract(epoch from clock_timestamp() - min(at))), 0)::text as seconds
    from (
      select at from ${rangesTable(s, param, queue)},
        lateral (select at from ${s}.transactions where ${isInRange('id', queue)} order by id limit ${MAX_COUNT + 1}) t
      limit ${MAX_COUNT + 1}
    ) t`,
  )
  return {
    sealed: await sizeOf(snapshot),
    signed: largest((await loadCheckpoints(snapshot)).values())?.size ?? 0,
    waiting: Number(found?.waiting),
    since: found?.since ?? null,
    seconds: Number(found?.seconds),
  }
}

function age(seconds: number): string {
  if (seconds < 120) return count(seconds, 'second')
  if (seconds < 7200) return count(Math.floor(seconds / 60), 'minute')
  return seconds < 172_800 ? count(Math.floor(seconds / 3600), 'hour') : count(Math.floor(seconds / 86_400), 'day')
}

export interface Lag {
  text: string
  worrying: boolean
}

export function describeStatus(status: SealStatus): Lag {
  const { sealed, signed, waiting, seconds } = status
  const signatures =
    signed >= sealed
      ? ''
      : signed === 0
        ? ', with no signature'
        : `, the last ${count(sealed - signed, 'one')} with no signature yet`
  const amount = waiting > MAX_COUNT ? `More than ${count(MAX_COUNT, 'transaction')}` : count(waiting, 'transaction')
  const lag = waiting === 0 ? 'Everything is sealed.' : `${amount} not sealed yet: sealing lags by ${age(seconds)}.`
  return { text: `${count(sealed, 'transaction')} sealed${signatures}. ${lag}`, worrying: seconds > WORRYING_SECONDS }
}

/** A transaction's position, and whether a checkpoint covers it. */
export interface Seal {
  position: number
  signed: boolean
}

export async function sealOf(snapshot: Snapshot, id: string): Promise<Seal | undefined> {
  const [found] = await snapshot.rows<{ position: string }>(
    (param) => `select position::text from ${snapshot.s}.ledger where transaction_id = ${param(id)}::bigint`,
  )
  if (!found) return undefined
  const position = Number(found.position)
  // A damaged checkpoint must not keep an investigator from the transaction's page.
  const checkpoints = await loadCheckpoints(snapshot).catch((error) => {
    if (!(error instanceof LedgerAltered)) throw error
  })
  return { position, signed: position < (largest(checkpoints?.values() ?? [])?.size ?? 0) }
}

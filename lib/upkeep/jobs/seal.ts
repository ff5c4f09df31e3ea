import { codeOf } from '../../errors.js'
import { type Checkpoint, parseCheckpoint } from '../../ledger/format/checkpoint.js'
import { labelOf } from '../../ledger/format/keys.js'
import { keyIn, type Sealer } from '../../ledger/seal/seal.js'
import { callUntilItWorks } from '../callbacks.js'
import { DEFAULT_INTERVAL, type Job, paceOf, type Turn } from '../job.js'
import type { SealingOptions } from '../options.js'
import { within } from '../waiting.js'

/** How long the first seal of a loop waits for `lastCheckpoint`. */
const STARTING_MS = 1000
/** Long enough to get a turn between a purge's batches, and short enough not to hold a connection through an erasure. */
const LOCK_PATIENCE_MS = 2000
const LOCK_NOT_AVAILABLE = '55P03'

/**
 * It has no lease. Each process has its own key and callbacks, and remembers what it signed, so one must not stand in for
 * another.
 */
export function sealJob(sealer: Sealer, options: SealingOptions, subject: string): Job {
  const { onCheckpoint, lastCheckpoint, interval = DEFAULT_INTERVAL } = options
  const key = keyIn(options, `${subject}.key`)
  const stopping = new AbortController()
  const failing = new Set<string>()
  const retrying = { interval, stopping: stopping.signal, failing }
  let kept: { checkpoint?: Checkpoint } | undefined
  let latest: string | undefined
  let delivered: string | undefined
  let delivering: Promise<void> | undefined
  let asking: Promise<boolean> | undefined
  let knowsSigner = false

  async function askForKept(): Promise<void> {
    const text = await lastCheckpoint?.()
    kept ??= { checkpoint: text == null ? undefined : parseCheckpoint(text, 'lastCheckpoint') }
  }

  async function start({ log, byHand }: Turn): Promise<void> {
    // A round by hand tries each callback once.
    if (byHand) stopping.abort()
    const meanwhile = 'nothing is signed or handed to onCheckpoint'
    asking = callUntilItWorks(askForKept, { ...retrying, log, name: 'lastCheckpoint', meanwhile })
    await (byHand ? asking : within(STARTING_MS, asking, () => false))
  }

  async function deliverLatest(): Promise<void> {
    const text = latest as string
    await onCheckpoint?.(text)
    if (text === latest) delivered = text
  }

  /** Runs beside sealing, so that a slow store holds up neither the next seal nor the feed. */
  async function deliverAll({ log }: Turn): Promise<void> {
    const options = { ...retrying, log, name: 'onCheckpoint', meanwhile: 'no checkpoint is kept outside the database' }
    for (let works = true; works && latest !== delivered; ) works = await callUntilItWorks(deliverLatest, options)
    delivering = undefined
  }

  async function seal(turn: Turn): Promise<void> {
    const { store, log, onProgress } = turn
    if (key && !knowsSigner) {
      const last = await sealer.on(store).lastSigner()
      if (last && last !== labelOf(key))
        log.warn(`The audit trail was last signed by ${last}, and from now on by ${labelOf(key)}`)
      knowsSigner = true
    }
    function deliver({ text }: Checkpoint): void {
      latest = text
      if (latest !== delivered) delivering ??= deliverAll(turn)
    }
    // Until the kept checkpoint is known, the database may be one that was rolled back. Positions vouch for nothing.
    await sealer
      .on(store)
      .run({ ...(kept && { ...kept, key, onRound: deliver }), patience: LOCK_PATIENCE_MS, step: onProgress })
  }

  return {
    name: 'seal',
    title: 'Sealing the audit trail',
    every: interval,
    patience: paceOf(interval).patience(120_000),
    hasOwnLock: true,
    runsLast: true,
    async run(turn) {
      if (!asking) await start(turn)
      try {
        await seal(turn)
      } catch (error) {
        if (codeOf(error) !== LOCK_NOT_AVAILABLE) throw error
        // A loop leaves that to the lag, since a long erasure is no fault.
        if (turn.byHand) return 'Another process is sealing, purging or erasing.'
      }
      if (turn.byHand) await delivering
      return [...failing].join(' ')
    },
    async close() {
      stopping.abort()
      await delivering
    },
  }
}

import { setTimeout as sleep } from 'node:timers/promises'
import { type Static, Type } from '@sinclair/typebox'
import type { FastifyBaseLogger } from 'fastify'
import { codeOf, InvalidOptions } from '../../errors.js'
import { Callback, Exact, validator } from '../../validate.js'
import { type Checkpoint, parseCheckpoint } from '../format/checkpoint.js'
import { KeyInput, labelOf } from '../format/keys.js'
import { callUntilItWorks, pause, within } from './callbacks.js'
import { keyIn, type Sealer } from './seal.js'

const DEFAULT_INTERVAL = 1000
/** How long the first seal waits for `lastCheckpoint`. */
const STARTING_MS = 1000
/** How long closing waits for the last seal. */
const CLOSING_MS = 5000
/** Long enough to get a turn between a purge's batches, and short enough not to hold a connection through an erasure. */
const PATIENCE_MS = 2000
const LOCK_NOT_AVAILABLE = '55P03'

type Kept = string | null | undefined

const BackgroundOptions = Exact({
  /** From `generateSealKey`. With none, transactions get their positions for the feed, and nothing is signed. */
  key: Type.Optional(KeyInput),
  /** Keeps a new checkpoint outside the database. If it fails or hangs, it is called again with the latest. */
  onCheckpoint: Type.Optional(Callback<(checkpoint: string) => unknown>()),
  /** Gives the last checkpoint that was kept, if any, so that a new process does not sign a database that was rolled back. */
  lastCheckpoint: Type.Optional(Callback<() => Kept | PromiseLike<Kept>>()),
  /** Milliseconds between seals. Defaults to 1000. */
  interval: Type.Optional(
    Type.Integer({ minimum: 10, maximum: 86_400_000, description: 'a number of milliseconds from 10 to 86400000' }),
  ),
})
export type BackgroundOptions = Static<typeof BackgroundOptions>
const checkOptions = validator(BackgroundOptions, InvalidOptions)

/** Seals again and again, whatever fails, until it is stopped. Stopping seals once more. */
export function backgroundSealer(
  sealer: Sealer,
  options: BackgroundOptions,
  log: FastifyBaseLogger,
): { start: () => void; stop: () => Promise<void> } {
  const { onCheckpoint, lastCheckpoint, interval = DEFAULT_INTERVAL } = checkOptions(options, 'postgres options.seal')
  const key = keyIn(options, 'postgres options.seal.key')
  const stopping = new AbortController()
  const givingUp = new AbortController()
  let kept: { checkpoint?: Checkpoint } | undefined
  let latest: string | undefined
  let delivered: string | undefined
  let delivering: Promise<void> | undefined
  let knowsSigner = false
  let failures = 0
  let running: Promise<void> | undefined
  const retrying = { interval, stopping: stopping.signal, log }

  async function askForKept(): Promise<void> {
    const text = await lastCheckpoint?.()
    kept ??= { checkpoint: text == null ? undefined : parseCheckpoint(text, 'lastCheckpoint') }
  }

  async function deliverLatest(): Promise<void> {
    const text = latest as string
    await onCheckpoint?.(text)
    if (text === latest) delivered = text
  }

  /** Runs beside sealing, so that a slow store holds up neither the next seal nor the feed. */
  async function deliverAll(): Promise<void> {
    const options = { ...retrying, name: 'onCheckpoint', meanwhile: 'no checkpoint is kept outside the database' }
    for (let works = true; works && latest !== delivered; ) works = await callUntilItWorks(deliverLatest, options)
    delivering = undefined
  }

  function deliver({ text }: Checkpoint): void {
    latest = text
    if (latest !== delivered) delivering ??= deliverAll()
  }

  async function sealOnce(): Promise<void> {
    try {
      if (key && !knowsSigner) {
        const last = await sealer.lastSigner()
        if (last && last !== labelOf(key))
          log.warn(`The audit trail was last signed by ${last}, and from now on by ${labelOf(key)}`)
        knowsSigner = true
      }
      // Until the kept checkpoint is known, the database may be one that was rolled back. Positions vouch for nothing.
      await sealer.run({
        ...(kept && { ...kept, key, onRound: deliver }),
        patience: PATIENCE_MS,
        step: () => givingUp.signal.throwIfAborted(),
      })
      if (failures > 0) log.info('Sealing the audit trail works again')
      failures = 0
    } catch (err) {
      // Another process is sealing, purging or erasing.
      if (codeOf(err) === LOCK_NOT_AVAILABLE || givingUp.signal.aborted) return
      failures++
      log.error({ err }, 'Sealing the audit trail failed, and will be tried again')
    }
  }

  async function loop(): Promise<void> {
    const options = { ...retrying, name: 'lastCheckpoint', meanwhile: 'nothing is signed or handed to onCheckpoint' }
    await within(STARTING_MS, callUntilItWorks(askForKept, options), () => false)
    for (let last = false; ; ) {
      await sealOnce()
      if (last) return
      await pause(interval, failures, stopping.signal)
      last = stopping.signal.aborted
      if (last && (failures > 0 || givingUp.signal.aborted)) return
    }
  }

  return {
    start: () => void (running ??= loop()),
    async stop() {
      stopping.abort()
      const patience = sleep(CLOSING_MS, undefined, { signal: givingUp.signal }).catch(() => {})
      await Promise.race([running?.then(() => delivering), patience])
      givingUp.abort()
    },
  }
}

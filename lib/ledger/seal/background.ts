import { setTimeout as sleep } from 'node:timers/promises'
import { type Static, Type } from '@sinclair/typebox'
import type { FastifyBaseLogger } from 'fastify'
import { codeOf, InvalidOptions } from '../../errors.js'
import { Callback, Exact, validator } from '../../validate.js'
import { type Checkpoint, parseCheckpoint } from '../format/checkpoint.js'
import { KeyInput, labelOf } from '../format/keys.js'
import { keyIn, type Sealer } from './seal.js'

const DEFAULT_INTERVAL = 1000
const LONGEST_PAUSE = 10_000
/** How long closing waits for the last seal. */
const CLOSING_MS = 5000
/** Long enough to get a turn between a purge's batches, and short enough not to hold a connection through an erasure. */
const PATIENCE_MS = 2000
const LOCK_NOT_AVAILABLE = '55P03'

type Kept = string | null | undefined

const BackgroundOptions = Exact({
  /** From `generateSealKey`. With none, transactions get their positions for the feed, and nothing is signed. */
  key: Type.Optional(KeyInput),
  /** Keeps a new checkpoint outside the database. If it fails, it is called again with the latest. */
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
  let delivered: string | undefined
  let failures = 0
  let running: Promise<void> | undefined

  async function deliver({ text }: Checkpoint): Promise<void> {
    if (text !== delivered) await onCheckpoint?.(text)
    delivered = text
  }

  async function sealOnce(): Promise<void> {
    try {
      if (!kept) {
        const last = key && (await sealer.lastSigner())
        if (key && last && last !== labelOf(key))
          log.warn(`The audit trail was last signed by ${last}, and from now on by ${labelOf(key)}`)
        const text = await lastCheckpoint?.()
        kept = { checkpoint: text == null ? undefined : parseCheckpoint(text, 'lastCheckpoint') }
      }
      await sealer.run({
        key,
        ...kept,
        patience: PATIENCE_MS,
        onRound: deliver,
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
    for (let last = false; ; ) {
      await sealOnce()
      if (last) return
      const pause = Math.max(interval, Math.min(interval * 2 ** failures, LONGEST_PAUSE))
      await sleep(pause, undefined, { signal: stopping.signal, ref: false }).catch(() => {})
      last = stopping.signal.aborted
      if (last && (failures > 0 || givingUp.signal.aborted)) return
    }
  }

  return {
    start: () => void (running ??= loop()),
    async stop() {
      stopping.abort()
      const patience = sleep(CLOSING_MS, undefined, { signal: givingUp.signal }).catch(() => {})
      await Promise.race([running, patience])
      givingUp.abort()
    },
  }
}

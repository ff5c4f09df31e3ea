import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyBaseLogger } from 'fastify'
import { CallbackTimedOut } from '../../errors.js'

/** How long a callback may take. It doubles each time that it is not enough, so that a slow one gets through. */
const FIRST_PATIENCE_MS = 3000
const LONGEST_PATIENCE_MS = 300_000
const LONGEST_PAUSE_MS = 10_000

/** Waits before the next try, the longer the more have failed, or until `signal`. */
export function pause(interval: number, failures: number, signal: AbortSignal): Promise<void> {
  const time = Math.max(interval, Math.min(interval * 2 ** failures, LONGEST_PAUSE_MS))
  return sleep(time, undefined, { signal, ref: false }).catch(() => {})
}

/** What `work` gives, or what `otherwise` does if that takes more than `ms`. */
export async function within<Result>(ms: number, work: Promise<Result>, otherwise: () => Result): Promise<Result> {
  const settled = new AbortController()
  const late = sleep(ms, undefined, { signal: settled.signal, ref: false }).then(otherwise)
  return Promise.race([work, late]).finally(() => settled.abort())
}

interface Retrying {
  name: string
  /** What goes undone while it fails, for the log. */
  meanwhile: string
  interval: number
  /** After it, there is one more try at most. */
  stopping: AbortSignal
  log: FastifyBaseLogger
}

/** Calls one of the host's callbacks until it works, and logs each time that it fails or hangs. Says whether it worked. */
export async function callUntilItWorks(call: () => Promise<void>, options: Retrying): Promise<boolean> {
  const { name, meanwhile, interval, stopping, log } = options
  let patience = FIRST_PATIENCE_MS
  function hung(): never {
    const error = new CallbackTimedOut(name, patience / 1000)
    patience = Math.min(2 * patience, LONGEST_PATIENCE_MS)
    throw error
  }
  for (let failures = 0; ; ) {
    const isLast = stopping.aborted
    try {
      await within(patience, call(), hung)
      if (failures > 0) log.info(`The audit trail's ${name} works again`)
      return true
    } catch (err) {
      log.error({ err }, `The audit trail's ${name} failed. Sealing goes on, but ${meanwhile}`)
      if (isLast) return false
      await pause(interval, ++failures, stopping)
    }
  }
}

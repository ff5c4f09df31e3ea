import { CallbackTimedOut } from '../errors.js'
import type { Log } from './job.js'
import { backoff, pause, within } from './waiting.js'

/** How long a callback may take. It doubles each time that it is not enough, so that a slow one gets through. */
const FIRST_PATIENCE_MS = 3000
const LONGEST_PATIENCE_MS = 300_000

interface Retrying {
  name: string
  /** What goes undone while it fails, for the log. */
  meanwhile: string
  interval: number
  /** After it, there is one more try at most. */
  stopping: AbortSignal
  log: Log
  /** Holds a sentence for each callback that is failing now. */
  failing: Set<string>
}

/** Calls one of the host's callbacks until it works, and logs each time that it fails or hangs. Says whether it worked. */
export async function callUntilItWorks(call: () => Promise<void>, options: Retrying): Promise<boolean> {
  const { name, meanwhile, interval, stopping, log, failing } = options
  const sentence = `${name} fails, so ${meanwhile}.`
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
      if (failing.delete(sentence)) log.info(`The audit trail's ${name} works again`)
      return true
    } catch (err) {
      failing.add(sentence)
      log.error({ err }, `The audit trail's ${name} failed. Sealing goes on, but ${meanwhile}`)
      if (isLast) return false
      await pause(backoff(interval, ++failures), stopping)
    }
  }
}

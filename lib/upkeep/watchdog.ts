import { JobHung } from '../errors.js'

const TICK_MS = 250

/**
 * Gives what `work` does, or fails once it has shown no progress for `patience`, or at `givingUp`. Its signal is aborted when
 * this settles. It counts ticks and not time, since PGlite holds up the whole process while it works.
 */
export async function watch<Result>(
  { patience, givingUp, keepsAlive }: { patience: number; givingUp: AbortSignal[]; keepsAlive: boolean },
  work: (over: AbortSignal, onProgress: () => void) => Promise<Result>,
): Promise<Result> {
  const over = new AbortController()
  const ended = new Promise<never>((_, reject) =>
    over.signal.addEventListener('abort', () => reject(over.signal.reason as Error)),
  )
  ended.catch(() => {})
  let quiet = 0
  const ticking = setInterval(() => {
    quiet += TICK_MS
    if (quiet > patience) over.abort(new JobHung(Math.round(patience / 1000)))
  }, TICK_MS)
  if (!keepsAlive) ticking.unref()
  const giveUp = (): void => over.abort()
  for (const signal of givingUp) signal.addEventListener('abort', giveUp)
  try {
    for (const signal of givingUp) signal.throwIfAborted()
    return await Promise.race([ended, work(over.signal, () => void (quiet = 0))])
  } finally {
    clearInterval(ticking)
    for (const signal of givingUp) signal.removeEventListener('abort', giveUp)
    over.abort()
  }
}

import { setTimeout as sleep } from 'node:timers/promises'

const LONGEST_PAUSE_MS = 10_000

/** How long to wait before the next try: the longer, the more have failed. */
export const backoff = (interval: number, failures: number, longest = LONGEST_PAUSE_MS): number =>
  Math.max(interval, Math.min(interval * 2 ** failures, longest))

/** Waits for `ms` or until `signal`, and keeps no process alive. */
export const pause = (ms: number, signal: AbortSignal): Promise<void> =>
  sleep(ms, undefined, { signal, ref: false }).catch(() => {})

/** What `work` gives, or what `otherwise` does if that takes more than `ms`. */
export async function within<Result>(
  ms: number,
  work: Promise<Result>,
  otherwise: () => Result,
  { ref = false } = {},
): Promise<Result> {
  const settled = new AbortController()
  const late = sleep(ms, undefined, { signal: settled.signal, ref }).then(otherwise)
  return Promise.race([work, late]).finally(() => settled.abort())
}

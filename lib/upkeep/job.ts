import type { Store } from '../store/store.js'

/** The part of Fastify's logger that upkeep uses. */
export interface Log {
  info(message: string): void
  warn(message: string): void
  error(details: { err: unknown }, message: string): void
}

/** What a job is given for one run. */
export interface Turn {
  /** Its connections are cut when the run is given up, so a job must reach the database through this alone. */
  store: Store
  /** Asks the job to stop at the next good place. */
  signal: AbortSignal
  /** Says that the job is getting on, and so does not hang. */
  onProgress: () => void
  log: Log
  /** Whether this is a round that somebody asked for, and no other run will follow. */
  byHand: boolean
  /** Calls `work`, unless a process has done it in the last day and this is a loop. It says whether it found any to do. */
  daily: (work: () => Promise<boolean>) => Promise<void>
}

export interface Job {
  /** Its row in the table `jobs`, and its name in health and in metrics. */
  name: string
  /** What it does, as the start of a sentence in the log. */
  title: string
  /** Milliseconds between runs. */
  every: number
  /** How long it may show no progress before it counts as hung. */
  patience: number
  /** The longest wait after a failure. Ten seconds by default. */
  longestPause?: number
  /** Whether its role must be the trail's owner, or a member of that role. */
  needsOwner?: boolean
  /** It takes turns by a lock of its own, so every process runs it, with no lease. */
  hasOwnLock?: boolean
  /** It takes in what other jobs and requests wrote, so it runs once more when a loop or a round ends. */
  runsLast?: boolean
  /** Gives a sentence if it had to leave work undone. That is stored, so it may name tables, and never a value. */
  run(turn: Turn): Promise<string | undefined | void>
  /** Called after the last run, to finish what it has going on beside its runs. */
  close?(): Promise<void>
}

/** Makes the jobs' times follow the option `interval`. Each takes the time that is right for the default interval. */
export interface Pace {
  every(ms: number): number
  patience(ms: number): number
}

export const DEFAULT_INTERVAL = 1000
const LEAST_PATIENCE_MS = 5000

export function paceOf(interval = DEFAULT_INTERVAL): Pace {
  const scale = Math.min(1, interval / DEFAULT_INTERVAL)
  return {
    every: (ms) => Math.max(interval, ms * scale),
    patience: (ms) => Math.max(LEAST_PATIENCE_MS, ms * scale),
  }
}

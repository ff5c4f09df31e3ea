import type { Job } from './job.js'
import { type Outcome, Runner, type Setting, type Shared } from './runner.js'
import { within } from './waiting.js'

/** How long a job waits for the one before it, whose work it would like to see. */
const HEAD_START_MS = 3000

/** What one round of upkeep did. */
export interface Round {
  /** Whether every job was done, or skipped because another process holds it. */
  ok: boolean
  jobs: { name: string; outcome: Outcome; detail?: string }[]
}

/** Runs each job once, whatever its schedule. They go in order, but a slow one holds up no other. */
export async function runRound(jobs: Job[], shared: Shared, setting: Pick<Setting, 'log' | 'onRun'>): Promise<Round> {
  const never = (): AbortSignal => new AbortController().signal
  const runs: Promise<Round['jobs'][number]>[] = []
  let overlaps = false
  for (const job of jobs) {
    const runner = new Runner(job, shared, { ...setting, byHand: true, stopping: never(), givingUp: never() })
    const others = job.runsLast && overlaps ? Promise.all(runs) : undefined
    const first = runner.run()
    const last = others ? others.then(() => runner.run()) : first
    runs.push(last.then(({ outcome, detail }) => ({ name: job.name, outcome, ...(detail && { detail }) })))
    await within<unknown>(HEAD_START_MS, first, () => (overlaps = true), { ref: true })
  }
  const results = await Promise.all(runs)
  for (const job of jobs) await job.close?.()
  return { ok: results.every(({ outcome }) => outcome === 'done' || outcome === 'skipped'), jobs: results }
}

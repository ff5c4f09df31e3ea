import { setMaxListeners } from 'node:events'
import { withoutAmbient } from '../context/ambient.js'
import type { Job } from './job.js'
import { Runner, type Setting, type Shared } from './runner.js'
import { pause, within } from './waiting.js'

/** How long closing waits for work in flight, and then for giving the leases back. */
const CLOSING_MS = 5000
const RELEASING_MS = 1000

export interface Loop {
  start(): void
  stop(): Promise<void>
}

/** Runs each job again and again at its own pace, whatever fails, until it is stopped. */
export function loopOf(jobs: Job[], shared: Shared, setting: Pick<Setting, 'log' | 'onRun'>): Loop {
  const stopping = new AbortController()
  const givingUp = new AbortController()
  setMaxListeners(0, stopping.signal, givingUp.signal)
  let running: Promise<unknown> | undefined

  async function keepRunning(job: Job): Promise<void> {
    const runner = new Runner(job, shared, {
      ...setting,
      byHand: false,
      stopping: stopping.signal,
      givingUp: givingUp.signal,
    })
    while (!stopping.signal.aborted) await pause((await runner.run()).wait, stopping.signal)
    if (job.runsLast && !runner.isFailing) await runner.run()
    await job.close?.()
  }

  return {
    start: () => void (running ??= withoutAmbient(() => Promise.all(jobs.map(keepRunning)))),
    async stop() {
      stopping.abort()
      if (!running) return
      await within(CLOSING_MS, running, () => {}, { ref: true })
      givingUp.abort()
      const released = Promise.allSettled(jobs.map(({ name }) => shared.leases.release(name)))
      await within<unknown>(RELEASING_MS, released, () => {}, { ref: true })
    },
  }
}

import { NotPermitted } from '../errors.js'
import type { Store } from '../store/store.js'
import type { Job, Log, Turn } from './job.js'
import type { Claim, Ending, Leases } from './leases.js'
import { severable } from './severable.js'
import { asSentence, NOT_OWNER, type Trouble, troubleOf } from './trouble.js'
import { backoff, within } from './waiting.js'
import { watch } from './watchdog.js'

/** A job that runs at least this often keeps its lease between runs, which takes fewer writes. */
const KEPT_LEASE_MS = 2000
/** How often a process looks whether a job's holder is gone. */
const WATCHING_MS = 1000
/** How long a role that was refused leaves a job to others. */
const REFUSED_MS = 5000
/** How long a loop may leave work undone before that is a problem. */
const UNFINISHED_MS = 10_000
/** How long a statement on the table `jobs` is waited for. */
const BOOKKEEPING_MS = 5000
const LONGEST_PATIENCE_MS = 86_400_000

export type Outcome = 'done' | 'skipped' | Trouble['kind']

export interface Result {
  outcome: Outcome
  /** Why it is not done. */
  detail?: string
  /** Milliseconds until the next try. */
  wait: number
}

/** What the runners of one trail in one process share. */
export interface Shared {
  store: Store
  leases: Leases
  /** Each job's latest run, after which the next may start. */
  latest: Map<string, Promise<unknown>>
  /** The troubles that only this process is sure to know of. */
  troubles: Map<string, Trouble>
  /** Whether the table has a trouble of each job, as far as this process knows. */
  hasStoredTrouble: Map<string, boolean>
}

export interface Setting {
  log: Log
  byHand: boolean
  /** The first asks a run to stop, and the second cuts it off. */
  stopping: AbortSignal
  givingUp: AbortSignal
  onRun?: (name: string, outcome: Outcome, seconds: number) => void
}

/** Runs one job, once at each call: takes its lease, watches it, and tells the log and other processes how it went. */
export class Runner {
  #patience: number
  #failures = 0
  #isFirst = true
  #isRefused = false
  #unfinishedSince: number | undefined

  constructor(
    readonly job: Job,
    private readonly shared: Shared,
    private readonly setting: Setting,
  ) {
    this.#patience = job.patience
  }

  get isFailing(): boolean {
    return this.#failures > 0
  }

  /** Never rejects. */
  run(): Promise<Result> {
    const { latest } = this.shared
    const result = (latest.get(this.job.name) ?? Promise.resolve()).then(() => this.#run())
    latest.set(this.job.name, result)
    return result
  }

  async #run(): Promise<Result> {
    const { job, shared, setting } = this
    const isBorrowed = setting.byHand && shared.leases.held(job.name) !== undefined
    let started = performance.now()
    let trouble: Trouble | undefined
    try {
      const claim = await this.#claim()
      if (claim.state !== 'taken') return this.#goWithout(claim)
      started = performance.now()
      trouble = this.#troubleOfUnfinished(await this.#work())
      if (this.isFailing) setting.log.info(`${job.title} works again`)
      this.#failures = 0
    } catch (err) {
      trouble = troubleOf(err)
      if (this.#wasInterrupted(err, trouble))
        return { outcome: 'skipped', detail: 'It was interrupted.', wait: job.every }
      // Work that is only slow gets through in the end.
      if (trouble.kind === 'hung') this.#patience = Math.min(2 * this.#patience, LONGEST_PATIENCE_MS)
      this.#failures++
      setting.log.error({ err }, `${job.title} failed${setting.byHand ? '' : ', and will be tried again'}`)
    }
    const outcome = trouble?.kind ?? 'done'
    setting.onRun?.(job.name, outcome, (performance.now() - started) / 1000)
    const { next, wait } = this.#schedule(trouble)
    const keep = isBorrowed || (!setting.byHand && !this.isFailing && job.every <= KEPT_LEASE_MS)
    await this.#record({ trouble, failures: this.#failures, next: setting.byHand ? undefined : next }, keep)
    return { outcome, detail: trouble?.detail, wait }
  }

  async #claim(): Promise<Claim | { state: 'taken' }> {
    const { job, shared, setting } = this
    if (job.hasOwnLock || shared.leases.held(job.name)) return { state: 'taken' }
    // A new process may have brought what a failing job needed, so it does not wait out a backoff.
    const when = setting.byHand ? 'by-hand' : this.#isFirst ? 'now' : 'if-due'
    const claim = await this.#watch([], () => shared.leases.claim(job, when))
    this.#isFirst = false
    if (claim.state === 'not-permitted') return claim
    this.#isRefused = false
    if (claim.state === 'taken') {
      this.#failures = claim.failures
      shared.hasStoredTrouble.set(job.name, claim.hadTrouble)
    } else {
      // It is another process's now, and so is its trouble.
      this.#failures = 0
      shared.troubles.delete(job.name)
    }
    return claim
  }

  #goWithout(claim: Exclude<Claim, { state: 'taken' }>): Result {
    const { job, shared, setting } = this
    if (claim.state === 'not-due') return { outcome: 'skipped', wait: Math.min(claim.wait, job.every) }
    if (claim.state === 'held') return { outcome: 'skipped', detail: 'Another process holds it.', wait: WATCHING_MS }
    if (!this.#isRefused) {
      const err = new NotPermitted(
        `run the job "${job.name}"`,
        "it takes the trail's owner, and a connection that can write",
      )
      setting.log.error({ err }, `${job.title} is left to a process that has the right`)
    }
    this.#isRefused = true
    shared.troubles.set(job.name, NOT_OWNER)
    setting.onRun?.(job.name, 'not-permitted', 0)
    return { outcome: 'not-permitted', detail: NOT_OWNER.detail, wait: Math.max(job.every, REFUSED_MS) }
  }

  #watch<Value>(
    also: AbortSignal[],
    work: (over: AbortSignal, onProgress: () => void) => Promise<Value>,
  ): Promise<Value> {
    const { givingUp, byHand } = this.setting
    return watch({ patience: this.#patience, givingUp: [givingUp, ...also], keepsAlive: byHand }, work)
  }

  #work(): ReturnType<Job['run']> {
    const { job, shared } = this
    const { log, byHand, stopping } = this.setting
    const lost = shared.leases.held(job.name)
    return this.#watch(lost ? [lost] : [], async (over, onProgress) => {
      // AbortSignal.any would leak here on Node.js 20, since `stopping` lives as long as the loop.
      const asking = new AbortController()
      const ask = (): void => asking.abort()
      if (stopping.aborted) ask()
      stopping.addEventListener('abort', ask)
      over.addEventListener('abort', () => {
        stopping.removeEventListener('abort', ask)
        ask()
      })
      const { signal } = asking
      const store = { ...shared.store, db: severable(shared.store.db, over) }
      return job.run({ store, signal, onProgress, log, byHand, daily: (work) => this.#daily(work, signal) })
    })
  }

  async #daily(work: Parameters<Turn['daily']>[0], signal: AbortSignal): Promise<void> {
    const { leases } = this.shared
    if (!this.setting.byHand && !(await leases.isDailyDue(this.job.name))) return
    let isUsedUp = true
    try {
      isUsedUp = await work()
    } finally {
      // Work that was interrupted is still due.
      if (isUsedUp && !signal.aborted) await leases.markDaily(this.job.name)
    }
  }

  /** By closing, or by another process that took the lease. */
  #wasInterrupted(error: unknown, { kind }: Trouble): boolean {
    const { stopping, givingUp } = this.setting
    if (givingUp.aborted) return true
    const isOver = stopping.aborted || !(this.job.hasOwnLock || this.shared.leases.held(this.job.name))
    return isOver && kind === 'failed' && (error as Error | undefined)?.name === 'AbortError'
  }

  #troubleOfUnfinished(sentence: string | undefined | void): Trouble | undefined {
    if (!sentence) return (this.#unfinishedSince = undefined)
    this.#unfinishedSince ??= performance.now()
    const isLasting = this.setting.byHand || performance.now() - this.#unfinishedSince >= UNFINISHED_MS
    return isLasting ? { kind: 'unfinished', detail: asSentence(sentence) } : undefined
  }

  /** When any process may run it next, and when this one tries. After a failure the others get the first chance. */
  #schedule(trouble: Trouble | undefined): { next: number; wait: number } {
    const { every, longestPause, hasOwnLock } = this.job
    const next = backoff(every, this.#failures, longestPause)
    if (!this.isFailing || hasOwnLock) return { next, wait: next }
    if (trouble?.kind === 'not-permitted') return { next: 0, wait: Math.max(next, REFUSED_MS) }
    return { next, wait: next + Math.min(every, WATCHING_MS) }
  }

  async #record(ending: Ending, keep: boolean): Promise<void> {
    const { name, hasOwnLock } = this.job
    const { leases, troubles, hasStoredTrouble } = this.shared
    if (ending.trouble) troubles.set(name, ending.trouble)
    else troubles.delete(name)
    const isNews = ending.trouble !== undefined || hasStoredTrouble.get(name) !== false
    if (hasOwnLock ? !isNews : !leases.held(name) || (keep && !isNews)) return
    const storing = hasOwnLock ? leases.report(name, ending).then(() => true) : leases.finish(name, ending, keep)
    const isStored = await within(BOOKKEEPING_MS, storing, () => false).catch(() => false)
    // A sealer need not have the right to write there, and must not be refused every second.
    if (isStored || hasOwnLock) hasStoredTrouble.set(name, ending.trouble !== undefined)
    if (isStored && !hasOwnLock) troubles.delete(name)
  }
}

import type { TableCoverage } from '../../capture/coverage.js'
import type { Installer } from '../../capture/installer.js'
import { codeOf, LedgerAltered, NotInstalled } from '../../errors.js'
import { Verifier } from '../../ledger/verify/cycle/verifier.js'
import { archiveFindings } from '../../retention/archive/state.js'
import type { Store } from '../../store/store.js'
import { asSentence, type Trouble } from '../trouble.js'
import { within } from '../waiting.js'
import { CoverageCache, coverageFindings } from './coverage.js'
import { eventTriggerFindings } from './event-triggers.js'
import { type Findings, type Health, type HealthProblem, inspect } from './health.js'
import { jobFindings } from './jobs.js'
import { RequestFailures } from './requests.js'
import { RetentionCheck } from './retention.js'
import { sealingFindings } from './sealing.js'
import { sizeFindings } from './size.js'
import { verificationFindings } from './verification.js'

const CHECK_PATIENCE_MS = 60_000

function problemOf(error: unknown, subject: string): HealthProblem {
  if (error instanceof NotInstalled) {
    const message = 'The trail is missing, older or damaged.'
    return { code: 'trail-missing', message, remedy: 'Run trail.install() or "threadline install".' }
  }
  const { message = '' } = error as Partial<Error>
  if (error instanceof LedgerAltered) {
    const [what = message] = message.split(' Run "threadline verify"')
    return { code: 'ledger-altered', message: what, remedy: 'Run "threadline verify" to see what has changed.' }
  }
  return {
    code: 'check-failed',
    message: asSentence(`${subject} could not be checked: ${message || codeOf(error)}`),
    remedy: 'See that the database answers and that this role may read the trail. "threadline verify" finds damage.',
  }
}

/** Gathers one trail's health. */
export class Monitor {
  /** The troubles of this process's jobs that other processes may not know of. */
  readonly troubles = new Map<string, Trouble>()
  readonly requests = new RequestFailures()
  readonly verifier = new Verifier()
  readonly #coverage: CoverageCache
  readonly #retention: RetentionCheck
  #glancing: { since: number; health: Promise<Health> } | undefined
  #last: Health | undefined

  constructor(
    private readonly store: Store,
    installer: Installer,
    private readonly wantsDdl: boolean,
  ) {
    this.#coverage = new CoverageCache(store, installer)
    this.#retention = new RetentionCheck(installer.rule)
  }

  /** As it is now. It never rejects. */
  async check(): Promise<Health> {
    const { store } = this
    const checks: [subject: string, check: () => Promise<Findings>][] = [
      ['Requests', async () => this.requests.findings()],
      ['Coverage', () => this.coverage().then(coverageFindings)],
      ['Sealing', () => inspect(store, sealingFindings)],
      ['Verifying', () => inspect(store, (snapshot) => verificationFindings(snapshot, this.verifier))],
      ['Retention', () => inspect(store, (snapshot) => this.#retention.findings(snapshot))],
      ['The archive', () => inspect(store, archiveFindings)],
      ['Upkeep', () => inspect(store, (snapshot) => jobFindings(snapshot, this.troubles))],
      ["The trail's size", () => inspect(store, sizeFindings)],
    ]
    if (this.wantsDdl) checks.push(['The event triggers', () => inspect(store, eventTriggerFindings)])
    const problems = new Map<string, HealthProblem>()
    const figures: Health['figures'] = {}
    // In turn, so that health takes one of the host's connections.
    for (const [subject, check] of checks) {
      let isLate = false
      const late = (): Findings => {
        isLate = true
        return { problems: [problemOf(new Error('the database has not answered for a minute'), subject)] }
      }
      const found = await within(CHECK_PATIENCE_MS, check(), late).catch(
        (error: unknown): Findings => ({ problems: [problemOf(error, subject)] }),
      )
      for (const problem of found.problems ?? []) problems.set(problem.message, problem)
      Object.assign(figures, found.figures)
      if (isLate) break
    }
    const health = { ok: problems.size === 0, problems: [...problems.values()], figures }
    this.#last = health
    return health
  }

  /**
   * For those who ask often and cannot wait. They share one check, and get the last answer, if any, once that check has taken
   * `patience` milliseconds.
   */
  glance(patience: number): Promise<Health | undefined> {
    const { since, health } = (this.#glancing ??= {
      since: performance.now(),
      health: this.check().finally(() => (this.#glancing = undefined)),
    })
    const left = Math.max(0, since + patience - performance.now())
    return within<Health | undefined>(left, health, () => this.#last)
  }

  coverage(): Promise<TableCoverage[]> {
    return this.#coverage.get()
  }

  /** Coverage compares the database with what this process asked for. */
  configChanged(): void {
    this.#coverage.forget()
  }
}

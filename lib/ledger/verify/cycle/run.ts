import { randomInt } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { shorten } from '../../../read/text/words.js'
import { select } from '../../../store/db.js'
import type { Store } from '../../../store/store.js'
import type { NoteKey } from '../../format/keys.js'
import { readLedger } from '../../stored/lock.js'
import { checkDefinition } from '../definition/definition.js'
import { type LedgerProblem, Report } from '../report.js'
import { type Cycle, type Finding, idOf, type Progress, type Step } from './progress.js'
import { type Outcome, runStep } from './steps.js'

const MAX_FINDINGS = 20
const MAX_CLEARED = 2 * MAX_FINDINGS
const LONGEST_MESSAGE = 500
/** A look at the catalog can fall into the middle of an install, so a step that fails is done again after this time. */
const SECOND_LOOK_MS = 200
const GIVING_WAY = { tries: 50, ms: 100 }

export interface RunOptions {
  key: NoteKey | undefined
  /** For how many milliseconds it goes on starting steps on new records, and on old ones. It does one of each at least. */
  budget: { newer: number; older: number }
  /** About how many records a step reads. */
  limit: number
  signal: AbortSignal
  onProgress: () => void
  onFinding: (finding: Finding) => void
}

type Checked = Outcome & { problems: LedgerProblem[]; spanning: LedgerProblem[] }

const now = (): string => new Date().toISOString()

function timeFor(ms: number): () => boolean {
  const end = performance.now() + ms
  return () => performance.now() < end
}

/** One run of upkeep's verifying. It changes `progress` after each step, so whatever is done by the time of a failure is kept. */
export class Run {
  /** Whether a step could not be done, because of how the trail is defined. */
  #isStuck = false

  constructor(
    private readonly store: Store,
    private readonly progress: Progress,
    private readonly options: RunOptions,
  ) {}

  get #goesOn(): boolean {
    return !this.#isStuck && !this.options.signal.aborted
  }

  /** `size` is the ledger's. `isTaken` says that the progress is not this process's own. */
  async all(size: number, isTaken: boolean): Promise<void> {
    const { progress, options } = this
    const standing = progress.findings.filter(({ step }) => step && step.of !== 'tree')
    const tree = await this.#check({ of: 'tree' })
    if (tree) progress.head = tree.head
    await this.#checkAgain(standing)

    progress.next = Math.min(progress.next, size)
    for (const hasTime = timeFor(options.budget.newer); progress.next < size && this.#goesOn; ) {
      const { step } = (await this.#check({ of: 'records', from: progress.next })) ?? {}
      const next = step?.of === 'records' ? step.to : undefined
      if (next === undefined || next <= progress.next) break
      progress.next = next
      if (!hasTime()) break
    }

    const isResumed = progress.cycle !== undefined
    progress.cycle ??= { since: now(), size, done: 0, step: { of: 'definition' }, blocks: [], isFaulty: false }
    for (const hasTime = timeFor(options.budget.older); progress.cycle && this.#goesOn; ) {
      await this.#advance(progress.cycle)
      if (!hasTime()) break
    }

    // The owner could hand each new process a progress that is past an edit, or none. Nobody can steer a random choice.
    if (!isTaken || !(isResumed || progress.cycle) || size === 0) return
    if (isResumed) await this.#check({ of: 'definition' })
    await this.#check({ of: 'records', from: randomInt(Math.min(size, 2 ** 47)) })
  }

  /** The one that was looked at longest ago comes first. */
  async #checkAgain(findings: Finding[]): Promise<void> {
    const hasTime = timeFor(this.options.budget.older)
    for (const { step } of findings) {
      if (step) await this.#check(step)
      if (!hasTime()) break
    }
  }

  async #advance(cycle: Cycle): Promise<void> {
    const checked = await this.#check(cycle.step, cycle)
    if (!checked) return
    Object.assign(cycle, checked.cycle)
    if (checked.spanning.length > 0) this.#note(checked.spanning)
    if (checked.cycle?.step) return
    if (!cycle.isFaulty) this.#clear(({ step, at }) => !step && at <= cycle.since)
    this.progress.lastCycle = { since: cycle.since, until: now() }
    this.progress.cycle = undefined
  }

  /** Does a step, and notes or clears its finding. Gives nothing if it could not be done. */
  async #check(step: Step, cycle?: Cycle): Promise<Checked | undefined> {
    if (!this.#goesOn) return undefined
    let checked = await this.#attempt(step, cycle).catch(() => undefined)
    const isKnown = this.progress.findings.some(({ message }) => message === checked?.problems[0]?.message)
    if (!checked || (checked.problems.length > 0 && !isKnown) || checked.spanning.length > 0) {
      await sleep(SECOND_LOOK_MS)
      checked = await this.#attempt(step, cycle).catch((error: unknown) => this.#blameDefinition(error))
    }
    if (!checked) return undefined
    const name = JSON.stringify(checked.step)
    const isIts = (finding: Finding): boolean => [name, JSON.stringify(step)].includes(JSON.stringify(finding.step))
    const own = this.progress.findings.find(isIts)
    if (own && checked.problems.length > 0)
      this.progress.findings = [...this.progress.findings.filter((other) => other !== own), own]
    else if (checked.problems.length > 0) this.#note(checked.problems, checked.step)
    else this.#clear(isIts)
    return checked
  }

  async #attempt(step: Step, cycle: Cycle | undefined): Promise<Checked> {
    const { key, limit, onProgress } = this.options
    const [report, spanning] = [new Report(), new Report()]
    // A ledger that is known not to extend the head would fail every range.
    const isAstray = step.of !== 'tree' && this.progress.findings.some((finding) => finding.step?.of === 'tree')
    const head = isAstray ? undefined : this.progress.head
    await this.#giveWay()
    const outcome = await readLedger(this.store, (snapshot) =>
      runStep({ snapshot, report, spanning, key, head, cycle, limit, onProgress }, step),
    )
    onProgress()
    return { ...outcome, problems: report.result.problems, spanning: spanning.result.problems }
  }

  /** Whoever drops a segment has locked it against writes, and next needs a moment in which nobody reads. */
  async #giveWay(): Promise<void> {
    const { db, names } = this.store
    const sql = `select from pg_catalog.pg_locks where mode = 'ShareLock' and relation in (
      select oid from pg_catalog.pg_class where relnamespace = $1::text::regnamespace and relname ~ '^transactions_segment_'
    ) and database = (select oid from pg_catalog.pg_database where datname = pg_catalog.current_database())`
    for (let tries = 0; tries < GIVING_WAY.tries && this.#goesOn; tries++) {
      if ((await select(db, sql, [names.s])).length === 0) return
      await sleep(GIVING_WAY.ms)
    }
  }

  /** The error itself is not stored, since it may quote a row. */
  async #blameDefinition(error: unknown): Promise<undefined> {
    const report = new Report()
    await readLedger(this.store, (snapshot) => checkDefinition(snapshot, report)).catch(() => {})
    if (report.result.ok) throw error
    this.#note(report.result.problems, { of: 'definition' })
    this.#isStuck = true
  }

  /** Ranges overlap from one cycle to the next, so a problem that is known is not noted again. */
  #note(problems: LedgerProblem[], step?: Step): void {
    const { findings, cycle } = this.progress
    const hasRoom = findings.length < MAX_FINDINGS
    const needsCycle = !step || !hasRoom
    if (needsCycle && cycle) cycle.isFaulty = true
    const problem = problems
      .map(({ code, message }) => ({ code, message: shorten(message, LONGEST_MESSAGE) }))
      .find(({ message }) => !findings.some((known) => known.message === message))
    if (!problem || (needsCycle && findings.some((known) => !known.step))) return
    const finding = { at: now(), ...problem, ...(!needsCycle && { step }) }
    findings.push(finding)
    this.options.onFinding(finding)
  }

  #clear(isGone: (finding: Finding) => boolean): void {
    const { progress } = this
    progress.cleared = [...progress.cleared, ...progress.findings.filter(isGone).map(idOf)].slice(-MAX_CLEARED)
    progress.findings = progress.findings.filter((finding) => !isGone(finding))
  }
}

import { DAY_SECONDS, roundDuration } from '../../config/duration.js'
import type { WantedRule } from '../../config/retention.js'
import type { Snapshot } from '../../read/snapshot.js'
import { findOverdue, type Overdue } from '../../retention/rules/overdue.js'
import { loadRule, loadTerms, type Rule, type Term } from '../../retention/rules/rule.js'
import { loadLayout, segmentsOf } from '../../retention/segments/layout.js'
import { fewNames } from '../../store/names.js'
import type { Findings, Health, HealthProblem } from './health.js'

/** With more terms than this, what is overdue is looked for once a minute at most. */
const MANY_TERMS = 50
const REMEMBERED_MS = 60_000

/** A rule that has just come into force has a backlog, which is no fault yet. */
const NEW_RULE_SECONDS = 3600

/** It leaves time for a round by hand each day, and for a segment that is spared until all of it is due. */
const graceOf = ({ scope, keepSeconds }: Term, { segment }: Rule): number =>
  Math.max(60, Math.min(keepSeconds, 2 * DAY_SECONDS)) + (scope.of === 'all' ? 2 * segment.seconds : 0)

async function unconfirmedProblem({ s, rows }: Snapshot): Promise<HealthProblem | undefined> {
  const [found] = await rows<{ rule: string; due: string }>(
    () => `select ${s}.describe_rule(rule) as rule, due from ${s}.unconfirmed_rule`,
  )
  return (
    found && {
      code: 'retention-unconfirmed',
      message: `A server started with a retention rule (${found.rule}) that would purge ${found.due} at once. It is not in force.`,
      remedy: 'If that is meant, run "threadline install --yes". Otherwise correct the config, and install.',
    }
  )
}

function differingProblem(rule: Rule | undefined, wanted: WantedRule | undefined): HealthProblem | undefined {
  const keys = ['keep', 'actions', 'segment'] as const
  if (!wanted || (rule && keys.every((key) => rule[key]?.seconds === wanted[key]?.seconds))) return undefined
  const message = `The config's retention is not in force. Upkeep ${rule ? 'goes by another rule' : 'purges nothing'}.`
  return { code: 'retention-differs', message, remedy: 'Run install with the config that is meant.' }
}

async function overdueProblem({ s, rows }: Snapshot, overdue: Overdue[]): Promise<HealthProblem | undefined> {
  if (overdue.length === 0) return undefined
  const ids = overdue.flatMap(({ scope }) => (scope.of === 'table' ? scope.tableId : []))
  const tables = await rows<{ name: string }>(
    () => `select names[1] as name from ${s}.tables where id = any('{${ids.join()}}') order by 1`,
  )
  const whose = ids.length === overdue.length ? ` of ${fewNames(tables.map(({ name }) => name))}` : ''
  const late = roundDuration(Math.max(...overdue.map(({ lateSeconds }) => lateSeconds)))
  return {
    code: 'retention-overdue',
    message: `Records${whose} have been due for ${late.text}, and are not purged.`,
    remedy: 'Run upkeep. If it runs, mend the other problems: one of them holds the purge back.',
  }
}

/** The rule of retention, and whether it is being kept to. */
export class RetentionCheck {
  #remembered: { ruleId: number; at: number; overdue: Overdue[] } | undefined

  /** `wanted` is the rule of this process's config, if it has one. */
  constructor(private readonly wanted: WantedRule | undefined) {}

  async findings(snapshot: Snapshot): Promise<Findings> {
    const { s, rows } = snapshot
    const rule = await loadRule(snapshot)
    const notInForce = (await unconfirmedProblem(snapshot)) ?? differingProblem(rule, this.wanted)
    if (!rule) return { problems: notInForce && [notInForce] }

    const overdue = await this.#overdue(snapshot, rule)
    const layout = await loadLayout(snapshot)
    const [described] = await rows<{ text: string }>(() => `select ${s}.describe_rule(${s}.rule_in_force()) as text`)
    const retention = {
      rule: described?.text ?? '',
      segments: segmentsOf(layout).length,
      published: layout.isPublished,
      overdueSeconds: Math.floor(Math.max(0, ...overdue.map(({ lateSeconds }) => lateSeconds))),
    }
    const long = overdue.filter((one) => {
      const grace = graceOf(one, rule)
      return one.lateSeconds > grace && rule.ageSeconds > Math.min(grace, NEW_RULE_SECONDS)
    })
    const problems = [notInForce, await overdueProblem(snapshot, long)].filter((problem) => problem !== undefined)
    return { problems, figures: { retention } }
  }

  async #overdue(snapshot: Snapshot, { id: ruleId }: Rule): Promise<Overdue[]> {
    const known = this.#remembered
    if (known?.ruleId === ruleId && performance.now() - known.at < REMEMBERED_MS) return known.overdue
    const terms = await loadTerms(snapshot)
    const overdue = await findOverdue(snapshot, terms, () => 0)
    this.#remembered = terms.length > MANY_TERMS ? { ruleId, at: performance.now(), overdue } : undefined
    return overdue
  }
}

export const describeRetention = ({ rule, published }: NonNullable<Health['figures']['retention']>): string =>
  `Retention: ${rule}.${published ? ' The trail is published, so a purge deletes rows and drops no segment.' : ''}`

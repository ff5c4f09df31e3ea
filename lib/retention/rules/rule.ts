import { DAY_SECONDS, type Duration } from '../../config/duration.js'
import type { Snapshot } from '../../read/snapshot.js'
import { timeText } from '../../store/time.js'
import type { PurgeScope } from '../scope.js'

/** The rule in force, without the tables' own `keep`. */
export interface Rule {
  /** Each change of rule has a new one. */
  id: number
  /** How long it has been in force. */
  ageSeconds: number
  keep: Duration | null
  actions: Duration | null
  segment: Duration
}

/** One part of a rule. */
export interface Term {
  scope: PurgeScope
  keepSeconds: number
}

/** SQL for a rule, given the trail's schema. */
export type RuleSource = (s: string) => string
export const IN_FORCE: RuleSource = (s) => `select ${s}.rule_in_force()`
export const UNCONFIRMED: RuleSource = (s) => `select rule from ${s}.unconfirmed_rule`

/** How long a loop lets records be overdue, since each purge is on record for ever. */
export const slackOf = (keepSeconds: number): number => Math.min(DAY_SECONDS, keepSeconds / 24)

export async function loadRule({ s, rows }: Snapshot): Promise<Rule | undefined> {
  const [found] = await rows<{ json: string }>(
    () => `select json_build_object('id', id, 'ageSeconds', extract(epoch from clock_timestamp() - at),
      'keep', rule -> 'keep', 'actions', rule -> 'actions', 'segment', rule -> 'segment')::text as json
    from (select * from ${s}.retention_rules order by id desc limit 1) r where rule is not null`,
  )
  return found && (JSON.parse(found.json) as Rule)
}

/** The parts of the rule in force, the widest first. One that is no shorter than `keep` adds nothing to that. */
export async function loadTerms({ s, rows }: Snapshot): Promise<Term[]> {
  const found = await rows<{ of: PurgeScope['of']; id: string | null; seconds: string }>(
    () => `with r(rule) as materialized (${IN_FORCE(s)}), k(keep) as materialized (select ${s}.seconds_of(rule -> 'keep') from r)
    select of, id::text, seconds::text from (
      select 1, 'all', null::int, keep from k
      union all select 2, 'table', table_id, ${s}.seconds_of(keep) from r, ${s}.table_keeps(rule)
      union all select 3, 'actions', null, ${s}.seconds_of(rule -> 'actions') from r
    ) t(place, of, id, seconds), k where seconds < case of when 'all' then 'infinity' else keep end order by place, t.id`,
  )
  return found.map(({ of, id, seconds }) => ({
    scope: of === 'table' ? { of, tableId: Number(id) } : { of },
    keepSeconds: Number(seconds),
  }))
}

/** The time before which a rule lets a scope be purged now. It is null if the rule keeps it for ever, and undefined with no rule. */
export async function dueBefore(
  { s, rows }: Snapshot,
  source: RuleSource,
  scope: PurgeScope,
): Promise<string | null | undefined> {
  const own =
    scope.of === 'table'
      ? `(select keep from ${s}.table_keeps(rule) where table_id = ${scope.tableId})`
      : `rule -> '${scope.of === 'all' ? 'keep' : 'actions'}'`
  const [found] = await rows<{ before: string | null }>(
    () => `with r(rule) as materialized (${source(s)})
    select ${timeText("(clock_timestamp() - nullif(seconds, 'infinity') * interval '1 s')")} as before
    from r, least(${s}.seconds_of(rule -> 'keep'), ${s}.seconds_of(${own})) seconds where rule is not null`,
  )
  return found?.before
}

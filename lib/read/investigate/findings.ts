// What deserves a look in a span. Each finding is counted by the filter that leads to its records.
import { type Conditions, conditionsOf } from '../conditions.js'
import type { ParsedFilter } from '../filter.js'
import type { Position } from '../paging.js'
import { scan } from '../scan.js'
import type { Snapshot } from '../snapshot.js'
import { findTables, tablesById } from '../tables.js'
import type { Zone } from '../text/zone.js'
import { IMPERSONATED } from '../totals/sql.js'
import { positionSource } from '../transactions.js'
import { barsOver, endsOf, type Span, spanOf } from './bars.js'
import { INTERRUPTED, SCHEMA_CHANGED, withoutViews } from './shown-actions.js'
import { type Tally, tally } from './tally.js'

export const OF_CHANGES = ['truncates', 'deletes', 'outside', 'impersonation'] as const
export const OF_ACTIONS = ['interruptions', 'failures', 'denials', 'schema'] as const
export type FindingKind = (typeof OF_CHANGES)[number] | (typeof OF_ACTIONS)[number]

export interface Finding {
  kind: FindingKind
  /** The table or the action that it is about. Null if it is of all. */
  subject: string | null
  /** Of changes or of actions, as the kind says. It is 0 only if the search was not finished. */
  count: number
  exact: boolean
  /** What finds its records, on top of the page's filter. */
  filter: Partial<ParsedFilter>
  /** The hour, or other short stretch, that has the most. */
  peak: { from: string; to: string; count: number } | null
}

/** One view of the trail, with a filter and the conditions before and after it. */
export interface Question {
  snapshot: Snapshot
  scope: Conditions
  filter: ParsedFilter
  conditions: Conditions
  zone: Zone
}

const DENIED = 'threadline.denied'
/** A week has this many hours, and a few more. */
const STRETCHES = 200
/** A kind with more tables or actions than this also gets a finding for all of them. */
const MOST_SUBJECTS = 4
const MOST_ACTIONS = 2000
const SEARCH_MS = 100

const narrow = ({ snapshot, conditions }: Question, more: Partial<ParsedFilter>): Promise<Conditions> =>
  conditionsOf(snapshot, [{ meta: {}, ...more }], conditions)

const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0)

function peakOf(stretches: Span[], counts: number[]): Finding['peak'] {
  const count = Math.max(0, ...counts)
  return count > 0 ? { ...endsOf(stretches[counts.lastIndexOf(count)] as Span), count } : null
}

/** The largest few of `each`, and `all` where they are not the whole story. */
function leading(each: Finding[], all: Finding): Finding[] {
  const sorted = each.toSorted((a, b) => b.count - a.count || (String(a.subject) < String(b.subject) ? -1 : 1))
  const isWhole = each.length > 0 && each.length <= MOST_SUBJECTS && sum(each.map(({ count }) => count)) === all.count
  return isWhole ? sorted : [...sorted.slice(0, MOST_SUBJECTS - 1), all]
}

/** Deletes and truncates have an index of their own, so they are found even where the whole chart is not counted. */
async function removals(question: Question, op: 'delete' | 'truncate', span: Span, whole: Tally): Promise<Finding[]> {
  const { snapshot, zone } = question
  if (whole.exact.changes && whole.bars.every(({ ops }) => ops[op] === 0)) return []
  const stretches = barsOver(span, zone, STRETCHES)
  const { cells, exact } = await tally(snapshot, await narrow(question, { op }), stretches)
  const ids = [...new Set(cells.map(([, id]) => id))]
  const tables = await tablesById(snapshot, ids)
  const names = new Map(ids.map((id) => [id, tables.find((table) => table.id === id)?.name]))
  const findingOf = (table?: string): Finding => {
    const counts = stretches.map(() => 0)
    for (const [bar, id, , changes] of cells)
      if (table === undefined || names.get(id) === table) counts[bar] = (counts[bar] as number) + changes
    return {
      kind: `${op}s`,
      subject: table ?? null,
      count: sum(counts),
      exact: exact.changes,
      filter: { op, ...(table && { table }) },
      peak: exact.changes ? peakOf(stretches, counts) : null,
    }
  }
  return leading([...new Set(names.values())].filter(Boolean).map(findingOf), findingOf())
}

async function outside(question: Question, span: Span, whole: Tally): Promise<Finding> {
  const filter = { actor: null }
  const finding = { kind: 'outside', subject: null, filter, peak: null } as const
  const actors = whole.doers.flatMap((doers) => doers.actors ?? [])
  const count = sum(actors.map(([type, , , changes]) => (type === null ? changes : 0)))
  if (whole.exact.actors) return { ...finding, count, exact: true }
  const { bars, exact } = await tally(question.snapshot, await narrow(question, filter), [span])
  return { ...finding, count: Math.max(count, bars[0]?.changes ?? 0), exact: exact.changes }
}

function impersonation({ filter }: Question, { doers, exact }: Tally): Finding[] {
  // A filter has room for one such key.
  if ((filter.hasMeta ?? IMPERSONATED) !== IMPERSONATED) return []
  const count = sum(doers.map(({ impersonated = 0 }) => impersonated))
  const finding = { kind: 'impersonation', subject: null, filter: { hasMeta: IMPERSONATED }, peak: null } as const
  return [{ ...finding, count, exact: exact.impersonated }]
}

interface Found {
  items: Position[]
  exact: boolean
}

async function findActions(snapshot: Snapshot, conditions: Conditions): Promise<Found> {
  const source = await positionSource(snapshot, conditions)
  const { items, searchedTo } = await scan(source, undefined, MOST_ACTIONS + 1, performance.now() + SEARCH_MS)
  return { items: items.slice(0, MOST_ACTIONS), exact: !searchedTo && items.length <= MOST_ACTIONS }
}

function countActions(
  { conditions, zone }: Question,
  { items, exact }: Found,
): Pick<Finding, 'count' | 'exact' | 'peak'> {
  if (!exact || items.length === 0) return { count: items.length, exact, peak: null }
  const times = items.map(({ at }) => Date.parse(at))
  const stretches = barsOver(spanOf(conditions, Math.min(...times), Math.max(...times) + 1), zone, STRETCHES)
  const counts = stretches.map(([since, until]) => times.filter((time) => time >= since && time < until).length)
  return { count: items.length, exact, peak: peakOf(stretches, counts) }
}

async function named(question: Question, kind: FindingKind, action: string): Promise<Finding> {
  const found = await findActions(question.snapshot, await narrow(question, { action }))
  return { kind, subject: null, filter: { action }, ...countActions(question, found) }
}

/** What happened to a table is filed under its name of the time, in meta. */
async function tableNotes(question: Question, kind: FindingKind, action: string): Promise<Finding[]> {
  const { snapshot, scope } = question
  const { table, ...rest } = question.filter
  if (table === undefined) return [await named(question, kind, action)]
  if (rest.op ?? rest.changed ?? rest.values) return []
  const findings: Finding[] = []
  for (const name of new Set((await findTables(snapshot, table)).flatMap((one) => [one.name, ...one.names]))) {
    const filter = { table: undefined, action, meta: { table: name } }
    const found = await findActions(snapshot, await conditionsOf(snapshot, [rest, filter], scope))
    findings.push({ kind, subject: name, filter, ...countActions(question, found) })
  }
  return findings
}

/** By the action's name. Denials are searched apart, so that a flood of them hides no other failure. */
async function failures(question: Question): Promise<Finding[]> {
  const { snapshot } = question
  const { withoutAction } = withoutViews(question.filter, snapshot.scope?.filter)
  const failed = await narrow(question, { status: 'error', withoutAction })
  const found = await findActions(snapshot, { ...failed, withoutActions: [...failed.withoutActions, DENIED] })
  const actions = await snapshot.rows<{ id: string; action: string }>(
    () =>
      `select id::text, action from ${snapshot.s}.transactions where id = any('{${found.items.map(({ id }) => id).join()}}')`,
  )
  const nameOf = new Map(actions.map(({ id, action }) => [id, action]))
  const byName = new Map<string, Position[]>()
  for (const item of found.items) {
    const name = nameOf.get(item.id) as string
    if (!byName.get(name)?.push(item)) byName.set(name, [item])
  }
  const each = [...byName]
    .sort(([a, some], [b, others]) => others.length - some.length || (a < b ? -1 : 1))
    .slice(0, MOST_SUBJECTS + 1)
    .map(
      ([action, items]): Finding => ({
        kind: 'failures',
        subject: action,
        filter: { status: 'error', action },
        ...countActions(question, { ...found, items }),
      }),
    )
  if (found.exact && each.length <= MOST_SUBJECTS) return each
  const all = countActions(question, await findActions(snapshot, failed))
  return [...each.slice(0, MOST_SUBJECTS - 1), { kind: 'failures', subject: null, filter: { status: 'error' }, ...all }]
}

/** `whole` is the count of all the matching changes, which lie in `span`. What was searched and not found is left out. */
export async function findingsOf(question: Question, span: Span | undefined, whole: Tally): Promise<Finding[]> {
  const all = [
    ...(await tableNotes(question, 'interruptions', INTERRUPTED)),
    ...(span ? await removals(question, 'truncate', span, whole) : []),
    ...(span ? await removals(question, 'delete', span, whole) : []),
    ...(await failures(question)),
    await named(question, 'denials', DENIED),
    ...(span ? [await outside(question, span, whole), ...impersonation(question, whole)] : []),
    ...(await tableNotes(question, 'schema', SCHEMA_CHANGED)),
  ]
  return all.filter(({ count, exact }) => count > 0 || !exact)
}

import { isDeepStrictEqual } from 'node:util'
import type { Snapshot } from '../../read/snapshot.js'
import { timeText } from '../../store/time.js'
import { PURGE_ACTION } from '../stored/actions.js'
import { batches } from '../stored/cursor.js'
import type { Report } from './report.js'

/** How far a clock may be wrong, or an action's record lag behind its work. */
export const CLOCK_ERROR = 3_600_000

type Body = Record<string, unknown>

/** What a rule may know besides the fact. All of it outlives the purge of the action. */
interface Occasion {
  /** The time of the action, in milliseconds. */
  at: number
  /** Each kind's rows by id, as the action left them. */
  rows: (kind: string) => Map<number, Body>
}

interface Rule {
  /** The actions that file it. */
  actions: RegExp
  /** Whether a real action could add this row. Any, if not given. */
  adds?: (is: Body, occasion: Occasion) => boolean
  /** Whether a real action could change a row so. None, if not given. */
  changes?: (was: Body, is: Body, occasion: Occasion) => boolean
}

const INSTALLS = /^threadline\.(capture\.\w+|schema\.changed|trail\.(repaired|upgraded))$/
const INSTALLS_AND_BASELINES = new RegExp(`${INSTALLS.source}|^threadline\\.baseline$`)

const timeOf = (text: unknown): number => (text === '-infinity' ? -Infinity : Date.parse(String(text)))
const isBy = (time: unknown, { at }: Occasion): boolean => timeOf(time) <= at + CLOCK_ERROR
const isThen = (time: unknown, { at }: Occasion): boolean => Math.abs(timeOf(time) - at) <= CLOCK_ERROR
const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])

/** How each kind of fact may come about. */
const RULES: Record<string, Rule> = {
  // A table keeps its earlier names and keys.
  table: {
    actions: INSTALLS,
    changes(was, is) {
      const [name, ...names] = listOf(is.names)
      const keptNames = listOf(was.names).filter((one) => one !== name)
      const keptKeys = [is.keys, listOf(is.keys).slice(1)].some((keys) => isDeepStrictEqual(keys, was.keys))
      return keptKeys && isDeepStrictEqual(names, keptNames)
    },
  },
  // A gap is closed once, as capture starts again.
  gap: {
    actions: INSTALLS_AND_BASELINES,
    adds: (is, occasion) => isBy(is.since, occasion) && (is.until === null || isThen(is.until, occasion)),
    changes: (was, is, occasion) =>
      isDeepStrictEqual(was, { ...is, until: null }) &&
      isThen(is.until, occasion) &&
      occasion.rows('table').get(Number(is.table))?.policy != null,
  },
  known: {
    actions: INSTALLS_AND_BASELINES,
    adds: (is, occasion) =>
      isThen(is.at, occasion) &&
      isBy(is.since, occasion) &&
      timeOf(is.reliesFrom) <= timeOf(is.since) &&
      (is.lastPurge === 0 || occasion.rows('purge').has(Number(is.lastPurge))),
  },
  purge: { actions: new RegExp(`^${PURGE_ACTION}$`), adds: (is, occasion) => isBy(is.before, occasion) },
  rule: { actions: /^threadline\.retention\.changed$/, adds: (is, occasion) => isThen(is.at, occasion) },
  // Only an upgrade adds shapes for the past, and it adds them in order, before any other.
  shape: {
    actions: INSTALLS,
    adds(is, occasion) {
      if (isThen(is.at, occasion)) return true
      const times = [...occasion.rows('shape').values()]
        .filter(({ table }) => table === is.table)
        .map(({ at }) => timeOf(at))
      return isBy(is.at, occasion) && times.every((time, i) => time >= (times[i - 1] ?? time))
    },
  },
}

interface Filed {
  transactionId: string
  position: string | null
  /** Null once the action is purged. */
  action: string | null
  at: string | null
  /** JSON: [kind, id, was, is][]. */
  facts: string
}

function parse(text: string): Body {
  try {
    return Object(JSON.parse(text)) as Body
  } catch {
    return {}
  }
}

/** A sealer signs whatever fact it finds. This looks for those that none of the trail's own actions would file. */
export async function checkFacts(snapshot: Snapshot, report: Report): Promise<void> {
  const { s } = snapshot
  const kinds = new Map<string, Map<number, Body>>()
  const rows = (kind: string): Map<number, Body> => kinds.get(kind) ?? kinds.set(kind, new Map()).get(kind)!
  const query = (): string => `select transaction_id::text as "transactionId", position::text, action, f.facts,
      ${timeText('coalesce(l.latest, t.at)')} as at
    from (
      select transaction_id, json_agg(json_build_array(kind, id, was, becomes) order by kind, id)::text as facts
      from ${s}.facts group by transaction_id
    ) f left join ${s}.ledger l using (transaction_id) left join ${s}.transactions t on t.id = transaction_id order by f.transaction_id`

  for await (const batch of batches<Filed>(snapshot, query, 200)) {
    for (const { transactionId, position, action, at, facts: json } of batch) {
      const facts = JSON.parse(json) as [kind: string, id: number, was: string | null, is: string][]
      for (const [kind, id, , is] of facts) rows(kind).set(id, parse(is))
      // What the first seal found has no action to go by.
      if (transactionId === '0') continue
      const occasion = { at: timeOf(at), rows }
      const [kind, id] =
        facts.find(([kind, , was, is]) => {
          const rule = Object.hasOwn(RULES, kind) ? RULES[kind] : undefined
          if (!rule || (action !== null && !rule.actions.test(action))) return true
          if (was === null) return rule.adds?.(parse(is), occasion) === false
          return !rule.changes?.(parse(was), parse(is), occasion)
        }) ?? []
      if (kind === undefined) continue
      report.problem(
        'facts_altered',
        `Transaction ${transactionId} did to ${kind} ${id} of the trail what no real action does`,
        {
          ...(position !== null && { position: Number(position) }),
          transactionId,
        },
      )
    }
  }
}

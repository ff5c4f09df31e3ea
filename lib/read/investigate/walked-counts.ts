// Counts changes by reading them, up to a limit. Under a scope only the caller's own changes count towards that limit, so that
// neither a count nor its exactness tells of anybody else's.
import type { Param } from '../../store/store.js'
import { type Conditions, Where } from '../conditions.js'
import type { StoredChange } from '../records.js'
import { candidatesOf } from '../scope.js'
import type { Snapshot } from '../snapshot.js'
import { queuedChanges } from '../totals/sql.js'
import { chooseWalk, newestChanges, steps, type Walk } from '../walks.js'
import { barsTable, epoch, type Span } from './bars.js'

/** An operation's index is walked table by table. */
const MANY_TABLES = 50

/** Who made some changes. Each actor comes with the id of their latest transaction. */
export interface Doers {
  actors: [type: string | null, id: string | null, transaction: string, changes: number][]
  transactions: [id: string, changes: number][]
  impersonated: number
}

/** What a walk found in one span. */
export interface Part extends Partial<Doers> {
  cells: [bar: number, tableId: number, op: StoredChange['op'], changes: number][]
  /** How many things it met, matching or not, and the times of the oldest and the newest. */
  steps: number
  met: [oldest: number, newest: number] | [null, null]
  matched: [oldest: number, newest: number] | [null, null]
}

export interface Wanted {
  /** The bars that the cells are of. With none, a cell has its millisecond in place of a bar. */
  bars?: Span[]
  /** To count doers too: the conditions that an impersonated change meets. */
  impersonated?: Conditions
}

/** Gives a `Part` as JSON, for the query `met`. That has the columns of a change, `reached` and `matches`. */
function partOf(s: string, param: Param, where: Where, met: string, { bars, impersonated }: Wanted): string {
  const starts = bars?.slice(1).map(([start]) => new Date(start).toISOString())
  const bar = starts ? `width_bucket(at, '{${starts.join()}}'::timestamptz[])` : epoch('at')
  const doers = impersonated
    ? `, 'transactions', array(select json_build_array(transaction_id::text, n) from doers),
      'impersonated', (select coalesce(sum(n), 0) from doers where impersonated),
      'actors', array(
        select json_build_array(actor_type, actor_id, max(transaction_id)::text, sum(n)) from doers group by actor_type, actor_id
      )`
    : ''
  return `with met as materialized (select id, at, transaction_id, table_id, ${where.op()} as op, reached, matches from (${met}) c),
    hits as not materialized (select * from met where matches)
    ${
      impersonated
        ? `, doers as materialized (
          select * from (select transaction_id, count(*) as n from hits group by 1) c left join lateral (
            select actor_type, actor_id, ${new Where(s, impersonated, param).context()} as impersonated
            from ${s}.transactions t where t.id = c.transaction_id offset 0
          ) t on true
        )`
        : ''
    }
    select json_build_object(
      'steps', count(*), 'met', array[${epoch('min(reached)')}, ${epoch('max(reached)')}],
      'matched', array[${epoch('min(at) filter (where matches)')}, ${epoch('max(at) filter (where matches)')}],
      'cells', array(
        select json_build_array(bar, table_id, op, count(*))
        from (select *, ${bar} as bar from hits) c group by bar, table_id, op
      )${doers}
    )::text as part from met`
}

/** Counts the newest changes of each span. A part with more than `most` steps stopped before its span's start. */
export type Walker = (spans: Span[], most: number, wanted?: Wanted) => Promise<Part[]>

async function walkFor(snapshot: Snapshot, conditions: Conditions): Promise<Walk> {
  const walk = await chooseWalk(snapshot, conditions)
  if (snapshot.scope || walk.by !== 'kinds' || conditions.tableIds) return walk
  if (conditions.ops?.every((op) => op === 'd' || op === 't')) return walk
  const many = await snapshot.rows(() => `select from ${snapshot.s}.tables offset ${MANY_TABLES} limit 1`)
  return many.length > 0 ? { by: 'time' } : walk
}

export async function walkerOf(snapshot: Snapshot, conditions: Conditions): Promise<Walker> {
  const { s, rows, scope } = snapshot
  const candidates = candidatesOf(snapshot, conditions)
  const walk = await walkFor(snapshot, candidates)
  return async (spans, most, wanted = {}) => {
    if (spans.length === 0) return []
    const found = await rows<{ part: string }>((param) => {
      const where = new Where(s, conditions, param)
      const inSpan = new Where(s, candidates, param, undefined, [
        `greatest(since, ${where.from})`,
        `least(last, ${where.to})`,
      ])
      const walked = scope
        ? `select at as reached, * from (${newestChanges(s, walk, inSpan, most + 1)}) c order by at desc, id desc limit ${most + 1}`
        : steps(s, walk, inSpan, most + 1)
      const matches =
        scope && candidates === conditions
          ? 'true'
          : `id is not null and ${where.kind()} and ${where.contextOf('c.transaction_id')}`
      // A change may be filed twice under a label. Its second entry is a step, and no match.
      const isFirst = !scope && walk.by === 'label' ? 'row_number() over (partition by id) = 1' : 'true'
      const met = `select *, ${isFirst} and ${matches} as matches from (${walked}) c`
      return `select part from ${barsTable(param, spans)}, lateral (${partOf(s, param, where, met, wanted)}) p order by place`
    })
    return found.map(({ part }) => JSON.parse(part) as Part)
  }
}

/** Counts all the changes in a span that the totals do not count yet. */
export async function countQueued(
  { s, rows }: Snapshot,
  conditions: Conditions,
  span: Span,
  wanted: Wanted,
): Promise<Part> {
  const [found] = await rows<{ part: string }>((param) => {
    const where = new Where(s, conditions, param)
    const met = `select *, at as reached, ${where.kind()} as matches from (${queuedChanges(s)}) c where at between since and last`
    return `select part from ${barsTable(param, [span])}, lateral (${partOf(s, param, where, met, wanted)}) p`
  })
  return JSON.parse(found?.part as string) as Part
}

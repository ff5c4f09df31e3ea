// What rows were called at some times. It is a lighter `asOf`, for the hundreds of rows that one page may point to.
import { RECORD_COLUMNS } from '../../capture/terms/entries.js'
import type { ShapeHistory } from '../../shapes/history.js'
import { loadNamedTables, type NamedTable, titleNames } from '../../shapes/named-tables.js'
import { readableJson } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { NONE, Where } from '../conditions.js'
import { storedKeysOf } from '../key-spellings.js'
import type { Snapshot } from '../snapshot.js'
import { type CapturedTable, findTables } from '../tables.js'
import { historyOf, soughtIn } from '../values.js'

export interface WantedTitle {
  table: string
  key: Record<string, string>
  at: string
  /** A row that this transaction goes on to insert counts as there already. */
  transactionId?: string
}

/** The same with the key's parts in order. */
export interface WantedRow extends Pick<WantedTitle, 'at' | 'transactionId'> {
  parts: string[]
}

/** A row's record nearest to a time, on one side of it. */
interface Neighbour {
  at: string
  transactionId: string
  /** Whether the key has a row after it, and had one before it. */
  has: boolean
  had: boolean
  /** The title of the row under the key, on the side that faces the time. Null if the caller may not see it. */
  title: string | null
}

interface Found {
  earlier: Neighbour | null
  later: Neighbour | null
}

type Span = [since: string, until: string]

/** How many of the changes just before a time say which id the trail had reached. */
const NEAR = 32
/** Ids and times agree only roughly, since a statement that inserts many rows draws their ids after their time. */
const SLACK = 1000

/** A query for the record of the keys `w.keys` that is nearest to `w.at`, before or after. */
function neighbour(snapshot: Snapshot, table: NamedTable, side: 'earlier' | 'later', param: Param): string {
  const { s, scope } = snapshot
  const where = new Where(s, scope?.conditions ?? NONE, param)
  const [time, order] = side === 'earlier' ? ['<=', 'desc'] : ['>', 'asc']
  // The ids spare a busy row the passing of all its other changes.
  const ids = side === 'earlier' ? '<= w.reached' : '> w.passed'
  const ofKey = `table_id = ${table.id} and key = stored_key and at ${time} w.at`
  const records = `select r.* from unnest(w.keys) stored_key, lateral (
      (select ${RECORD_COLUMNS}, id as place, false as leaves from ${s}.changes where ${ofKey} and op <> 't' and id ${ids} order by id ${order} limit 1)
      union all (select c.*, c.id, true from (select * from ${s}.former_keys where ${ofKey} order by change_id ${order} limit 1) f,
        lateral (select ${RECORD_COLUMNS} from ${s}.changes where at = f.at and id = f.change_id offset 0) c)
      union all (select ${RECORD_COLUMNS}, follows, false from ${s}.baselines where ${ofKey} order by id ${order} limit 1)
    ) r order by place ${order}, op = 'b' ${order}, leaves ${side === 'earlier' ? 'asc' : 'desc'} limit 1`
  const emptied = `select from ${s}.changes e where e.table_id = ${table.id} and e.op = 't' and e.at between c.at and w.at order by e.at nulls first offset 0`
  const arrives = `(not leaves and exists (select from ${s}.former_keys f where f.change_id = c.id))`
  const isOld = `c.op = 'u' and ${side === 'earlier' ? 'leaves' : `not ${arrives}`}`
  const title = (
    withHidden: boolean,
  ): string => `${s}.title_in(${readableJson('coalesce(c.after, c.before)')}, case when ${isOld} then ${readableJson('c.before')} end,
    ${titleNames(s, table, param)}, ${withHidden})`
  const isSeen = `${where.change()} and (c.op <> 'u' or ${where.op()} <> case when ${isOld} then 'i' else 'd' end)`
  return `select json_build_object(
      'at', ${timeText('c.at')}, 'transactionId', c.transaction_id::text,
      'has', c.op <> 'd' and not leaves and not exists (${emptied}), 'had', c.op <> 'i' and (c.op <> 'u' or not ${arrives}),
      'title', case when ${isSeen} and ${title(false)} is not null then ${title(true)} end
    ) from (${records}) c`
}

/** The spans in which a table's rows or keys may have changed with no record, and the `start` of its whole history. */
async function doubtsOf(
  snapshot: Snapshot,
  captured: CapturedTable,
): Promise<{ spans: Span[]; start: string; history: ShapeHistory }> {
  const { s, rows } = snapshot
  const history = await historyOf(snapshot, captured)
  const gaps = await rows<{ since: string; until: string }>(
    () => `select coalesce(${timeText('since')}, '') as since, coalesce(${timeText('until')}, 'infinity') as until from (
      select since, until from ${s}.gaps where table_id = ${captured.id} union all select * from ${s}.open_gaps(${captured.id})
    ) g`,
  )
  const [purged] = await rows<{ at: string | null }>(
    () => `select ${timeText('max(before)')} as at from ${s}.purges_of(${captured.id})`,
  )
  const retypes = history.keyIds.flatMap((id) => history.retypesOf(id))
  return {
    history,
    spans: [...gaps, ...retypes].map(({ since, until }) => [since, until]),
    start: [purged?.at ?? '', history.shapes[0]?.at ?? 'infinity'].toSorted()[1] as string,
  }
}

function decide(
  { earlier, later }: Found,
  { at, transactionId }: WantedRow,
  spans: Span[],
  start: string,
): string | undefined {
  const isSure = (from: string, to: string): boolean => !spans.some(([since, until]) => since < to && until > from)
  if (earlier?.has && later?.had && earlier.title === later.title) return earlier.title ?? undefined
  if (earlier && isSure(earlier.at, at)) {
    // A key that had no row then, and has been used again since, may have meant either.
    if (earlier.has || !later || earlier.transactionId === transactionId) return earlier.title ?? undefined
  }
  if (!later || !isSure(at, later.at)) return undefined
  return (later.had ? at >= start : later.transactionId === transactionId) ? (later.title ?? undefined) : undefined
}

/** The titles that some rows of one table had. */
export async function titlesIn(
  snapshot: Snapshot,
  captured: CapturedTable,
  all: WantedRow[],
): Promise<(string | undefined)[]> {
  const { s, rows } = snapshot
  const [table] = await loadNamedTables(
    s,
    rows,
    ['title'],
    captured.title.length > 0 && all.length > 0 ? [captured.id] : [],
  )
  if (!table) return all.map(() => undefined)
  const { spans, start, history } = await doubtsOf(snapshot, captured)
  const columns = captured.keyTypes.map((type, i) => ({ type, ...history.keyColumn(i) }))

  // Only a type such as citext has other spellings of a key, which take a search to find.
  const spellings = new Map<string, string[]>()
  for (const { parts } of columns.some(({ sameness }) => sameness) ? all : []) {
    if (spellings.has(JSON.stringify(parts))) continue
    const sought = await Promise.all(columns.map((column, i) => soughtIn(snapshot, column, parts[i], 'key')))
    spellings.set(JSON.stringify(parts), await storedKeysOf(snapshot, captured, sought))
  }
  const wanted = new Map(
    all.map(({ parts, at }) => [
      JSON.stringify([parts, at]),
      { parts, at, others: spellings.get(JSON.stringify(parts)) },
    ]),
  )
  const found = await rows<{ json: string }>((param) => {
    const typed = columns.map(({ type }, i) => `${s}.key_part(parts[${i + 1}], ${param(type)})`)
    const near = (time: string, order: string): string =>
      `from (select id from ${s}.changes c where c.at ${time} given.at order by c.at ${order} limit ${NEAR}) c`
    return `select json_build_object(
        'earlier', (${neighbour(snapshot, table, 'earlier', param)}), 'later', (${neighbour(snapshot, table, 'later', param)})
      )::text as json from (
        select place, at, coalesce(others, array[${s}.stored_key(array[${typed.join()}])]) as keys,
          (select coalesce(max(id), 0) + ${SLACK} ${near('<=', 'desc')}) as reached, (select min(id) - ${SLACK} ${near('>', 'asc')}) as passed
        from rows from (json_to_recordset(${param(JSON.stringify([...wanted.values()]))}::text::json) as (parts text[], at timestamptz, others text[]))
          with ordinality given(parts, at, others, place) offset 0
      ) w order by place`
  })
  const byWanted = new Map([...wanted.keys()].map((name, i) => [name, JSON.parse(found[i]?.json as string) as Found]))
  return all.map((one) => decide(byWanted.get(JSON.stringify([one.parts, one.at])) as Found, one, spans, start))
}

/** Runs `fn` once for each group of `items`, and gives its results in the order of the items. */
export async function byGroup<Item, Result>(
  items: Item[],
  groupOf: (item: Item) => string,
  fn: (group: Item[]) => Promise<Result[]>,
): Promise<Result[]> {
  const results = new Map<Item, Result>()
  for (const name of new Set(items.map(groupOf))) {
    const group = items.filter((item) => groupOf(item) === name)
    for (const [i, result] of (await fn(group)).entries()) results.set(group[i] as Item, result)
  }
  return items.map((item) => results.get(item) as Result)
}

/** The title that each row had at its time, within the snapshot's scope. Undefined where the trail cannot be sure. */
export function titlesAt(snapshot: Snapshot, wanted: WantedTitle[]): Promise<(string | undefined)[]> {
  return byGroup(
    wanted,
    ({ table, key }) => JSON.stringify([table, Object.keys(key).sort()]),
    async (group) => {
      const { table: name, key: first } = group[0] as WantedTitle
      const fits = (names: string[]): boolean =>
        names.length > 0 && names.toSorted().join('\0') === Object.keys(first).sort().join('\0')
      const table = (await findTables(snapshot, name)).find(({ keys }) => keys.some(fits))
      const columns = table?.keys.find(fits)
      if (!table || !columns) return group.map(() => undefined)
      return titlesIn(
        snapshot,
        table,
        group.map((one) => ({ ...one, parts: columns.map((column) => one.key[column] as string) })),
      )
    },
  )
}

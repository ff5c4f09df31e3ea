// What a row's page loads.
import { InvalidKey, UnknownTable } from '../errors.js'
import { asOf } from '../read/as-of.js'
import { ALL_TIME, type Conditions } from '../read/conditions.js'
import { findRow, history, type RowRef } from '../read/history.js'
import { latestAction, withActions } from '../read/investigate/actions.js'
import { tableNotes, targetingActions } from '../read/investigate/shown-actions.js'
import { lastTitle } from '../read/names/last-title.js'
import { titlesAt } from '../read/names/titles.js'
import { cursorOf } from '../read/paging.js'
import { decodeToShow } from '../read/records.js'
import { foreignKeys, relatedHistory } from '../read/related.js'
import { before } from '../read/scan.js'
import type { Snapshot } from '../read/snapshot.js'
import { keyFrom, type Query, valueIn, without } from '../read/text/query.js'
import { typedTable } from '../read/text/resolve.js'
import { parseTyped } from '../read/text/times.js'
import { parseTime } from '../store/time.js'
import type { Row } from '../store/types.js'
import { askedTenant } from './asked-tenant.js'
import type { Data } from './json/pages.js'
import type { Reference } from './json/records.js'
import type { ValueTitle } from './json/row-pages.js'
import { loadReferences } from './loading.js'
import { valueTitles } from './value-titles.js'
import { pagingOf, type Visit } from './visit.js'

type Key = Record<string, string>
type About = Pick<Data<'row'>, 'table' | 'keyColumns' | 'related' | 'relatedTables' | 'captured'>
type Story = Omit<Data<'row'>, keyof About>

const NO_CHANGES = { items: [], references: [], nextCursor: null, searchedTo: null }
const NO_ROW = { ...NO_CHANGES, actions: [], key: null, at: null, state: null }

/** `tz`, `related` and `tenant` name a key column, where the table has one of that name and `key.<name>` is not given. */
export async function withKeyNames({ reader, params, query }: Visit): Promise<Query> {
  const unclear = ['tz', 'related', 'tenant'].filter((name) => valueIn(query, name) && !valueIn(query, `key.${name}`))
  if (unclear.length === 0) return query
  const table = await reader.read((snapshot, scope) => typedTable(snapshot, scope, params.table ?? ''))
  const columns = 'keys' in table ? table.keys.flat() : []
  const isKey = (name: string, place: number): boolean =>
    unclear.includes(name) && columns.includes(name) && query.findIndex(([other]) => other === name) === place
  return query.map(([name, value], place) => [isKey(name, place) ? `key.${name}` : name, value])
}

/** What a URL of a row's page, or of its export, names. */
export function rowAsked({ params, query }: Visit): { name: string; key: Key; related: boolean } {
  const related = !/^(0|false|no|off)$/i.test(valueIn(query, 'related') ?? '0')
  return { name: params.table ?? '', key: keyFrom(without(query, 'tenant')), related }
}

/** The database's clock may be ahead of this one. */
function timeAsked({ query, zone }: Visit, latest = ''): string {
  const chosen = valueIn(query, 'at')
  if (chosen) return parseTyped(chosen, 'at', 'end', zone)
  return [parseTime(new Date(), 'at', 'end'), latest].toSorted()[1] as string
}

/** A row that the trail knows only as a target. */
async function targetStory(visit: Visit, snapshot: Snapshot, wanted: Conditions[], key: Key): Promise<Story> {
  const options = { paging: pagingOf(visit), deadline: visit.deadline }
  const page = await withActions(snapshot, NO_CHANGES, wanted, options)
  return { ...page, key, at: timeAsked(visit), state: { state: 'unknown' } }
}

/** A state has the names that it was stored with. One that two columns have had might lead to another row's title. */
async function titlesInState(
  snapshot: Snapshot,
  { shapes }: RowRef,
  references: Reference[],
  row: Row,
  at: string,
): Promise<ValueTitle[]> {
  const stored = (column: string): string | undefined =>
    Object.keys(row).find((name) => shapes.everNamed(name).join() === shapes.meantBy(column).join())
  const asStored = references.flatMap((reference) => {
    const columns = reference.columns.flatMap((column) => stored(column) ?? [])
    return columns.length === reference.columns.length ? { ...reference, columns } : []
  })
  return (await valueTitles(snapshot, asStored, [row], at)).flat()
}

async function capturedStory(
  visit: Visit,
  snapshot: Snapshot,
  scope: Conditions,
  { table, related }: About,
  row: { refs: RowRef[]; key: Key },
): Promise<Story> {
  const { refs, key } = row
  const [paging, deadline] = [pagingOf(visit), visit.deadline]
  const { searchedTo = null, ...batch } = related
    ? await relatedHistory(snapshot, scope, row, paging, deadline)
    : { ...(await history(snapshot, refs, scope, paging)), searchedTo: undefined }
  const items = decodeToShow(batch)
  const next = batch.hasMore ? items.at(-1) : searchedTo && before(searchedTo)
  // What happened to the table before the row's first change does not bear on it.
  const first = next ? undefined : (items.at(-1) ?? paging.after)?.at
  const wanted = [
    ...(await targetingActions(snapshot, scope, { table, key })),
    ...(await tableNotes(snapshot, scope, { table, from: first === ALL_TIME.to ? undefined : first })),
  ]
  const changes = { items, nextCursor: next ? cursorOf(next) : null, searchedTo }
  const page = await withActions(snapshot, changes, wanted, { paging, deadline, byId: !related })
  const at = timeAsked(visit, items[0]?.at)
  const state = await asOf(snapshot, refs, at, scope)
  const references = await loadReferences(snapshot, scope, [{ table }, ...page.items])
  const own = references.filter((reference) => reference.table === table)
  const titles = state.state === 'present' ? await titlesInState(snapshot, refs[0] as RowRef, own, state.row, at) : []
  const title = (await titlesAt(snapshot, [{ table, key, at }]))[0] ?? (await lastTitle(snapshot, table, key))
  return {
    ...page,
    key,
    at,
    state,
    references,
    ...(title && { title }),
    ...(titles.length > 0 && { stateTitles: titles }),
  }
}

/** A table that is not captured has pages once an action targets it. */
async function uncaptured(
  visit: Visit,
  snapshot: Snapshot,
  scope: Conditions,
  name: string,
): Promise<Data<'row'> | undefined> {
  const latest = await latestAction(snapshot, await targetingActions(snapshot, scope, { table: name }))
  if (!latest) return undefined
  const target = latest.action?.targets?.find(({ table }) => `.${table}`.endsWith(`.${name}`))
  const { key } = rowAsked(visit)
  const hasKey = Object.keys(key).length > 0
  const keyColumns = Object.keys(target?.key ?? key)
  const about = { table: target?.table ?? name, keyColumns, related: false, relatedTables: [], captured: false }
  if (!hasKey) return { ...about, ...NO_ROW }
  const wanted = await targetingActions(snapshot, scope, { table: name, key })
  return { ...about, ...(await targetStory(visit, snapshot, wanted, key)) }
}

export function loadRow(visit: Visit): Promise<Data<'row'>> {
  const { name, key, related } = rowAsked(visit)
  return askedTenant(visit).reader.read(async (snapshot, scope) => {
    const table = await typedTable(snapshot, scope, name)
    if ('hint' in table) {
      const page = await uncaptured(visit, snapshot, scope, name)
      if (!page) throw new UnknownTable(name, table.hint)
      return page
    }
    const children = await foreignKeys(snapshot, scope, 'parent', [table.name])
    const about = {
      table: table.name,
      keyColumns: table.keys[0] ?? [],
      related,
      relatedTables: [...new Set(children.map(({ child }) => child.name))],
      captured: true,
    }
    if (Object.keys(key).length === 0) return { ...about, ...NO_ROW }

    let refs: RowRef[]
    try {
      refs = await findRow(snapshot, table.name, key)
    } catch (error) {
      // A target may name its row by other columns than the table's key.
      const wanted =
        error instanceof InvalidKey ? await targetingActions(snapshot, scope, { table: table.name, key }) : []
      if (!(await latestAction(snapshot, wanted))) throw error
      return { ...about, captured: false, ...(await targetStory(visit, snapshot, wanted, key)) }
    }
    return { ...about, ...(await capturedStory(visit, snapshot, scope, about, { refs, key })) }
  })
}

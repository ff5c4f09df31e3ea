// What the page of a table as of a time loads, and its download.
import { Readable } from 'node:stream'
import { codeOf, InvalidCursor, InvalidFilter, UnknownTable } from '../errors.js'
import { ALL_TIME, type Conditions } from '../read/conditions.js'
import type { Format } from '../read/export.js'
import type { Snapshot } from '../read/snapshot.js'
import { toObject, valueIn } from '../read/text/query.js'
import { typedTable } from '../read/text/resolve.js'
import { parseTyped } from '../read/text/times.js'
import { historyOf } from '../read/values.js'
import {
  everyBatch,
  type FoundRow,
  type KeyedState,
  type Moment,
  momentOf,
  type RowBatch,
} from '../rewind/rows-as-of.js'
import { rowsText } from '../rewind/rows-text.js'
import { checkTableRows, tableRows } from '../rewind/table-rows.js'
import { parseTime } from '../store/time.js'
import { describe } from '../validate.js'
import { askedTenant } from './asked-tenant.js'
import type { Download, Exporting } from './download.js'
import type { Data } from './json/pages.js'
import { loadReferences } from './loading.js'
import { valueTitles } from './value-titles.js'
import type { Visit } from './visit.js'

const PAGE = { rows: 50, bytes: 4_000_000 }
const UNAVAILABLE = ['FST_THREADLINE_TABLE_NOT_KNOWN', 'FST_THREADLINE_TABLE_OUT_OF_SCOPE']

/** It holds the time, since `now` or `today` would mean another on each page. */
const cursorOf = (at: string, from: string): string => Buffer.from(`${at} ${from}`).toString('base64url')

function parseCursor(cursor: string): { at: string; from: string } {
  const [, time, from = ''] = /^(\S+) ([^\0]*)$/.exec(Buffer.from(cursor, 'base64url').toString()) ?? []
  try {
    const at = parseTime(time, 'cursor', 'end')
    if (cursorOf(at, from) === cursor) return { at, from }
  } catch {
    // Reported below, as a bad cursor rather than as a bad date.
  }
  throw new InvalidCursor('cursor', 'the nextCursor of an earlier page', describe(cursor))
}

/** A filter that was ignored would leave a list that looks filtered. */
function timeAsked({ query, zone }: Visit, known: string[]): string {
  const stray = Object.keys(toObject(query)).find((name) => !known.includes(name))
  if (stray) throw new InvalidFilter(`A table's rows can be chosen only by "at" and "tenant", got ${describe(stray)}`)
  const typed = valueIn(query, 'at')
  return typed ? parseTyped(typed, 'at', 'end', zone) : ALL_TIME.to
}

async function momentAsked(
  visit: Visit,
  snapshot: Snapshot,
  scope: Conditions,
  at: string,
): Promise<Moment & { name: string }> {
  const { params } = visit
  if (![undefined, snapshot.scope?.filter.tenant].includes(askedTenant(visit).tenant))
    throw new InvalidFilter('tenant: Your scope is of another tenant. Leave this filter out')
  const table = await typedTable(snapshot, scope, params.table ?? '')
  if ('hint' in table) throw new UnknownTable(params.table, table.hint)
  return { ...(await momentOf(snapshot, table.name, at)), name: table.name }
}

/** The rows of one page, and whether there are more. */
async function loadPage(snapshot: Snapshot, moment: Moment, from?: string): Promise<RowBatch & { hasMore: boolean }> {
  const rows: FoundRow[] = []
  let bytes = 0
  for (
    let batch = await tableRows(snapshot, moment, { from });
    ;
    batch = await tableRows(snapshot, moment, batch.next)
  ) {
    for (const row of batch.rows) {
      if (rows.length === PAGE.rows || bytes > PAGE.bytes) return { ...batch, rows, hasMore: true }
      rows.push(row)
      if ('row' in row.item) bytes += row.record.after?.length ?? 0
    }
    if (!batch.next) return { ...batch, rows, hasMore: false }
  }
}

const exporting = (visit: Visit, table: string, at: string): Exporting => ({
  of: 'rows',
  filter: { table, tenant: askedTenant(visit).tenant, meta: {} },
  at,
})

/** `record` is called before any row is given. */
export async function loadTable(visit: Visit, record: (what: Exporting) => Promise<void>): Promise<Data<'table'>> {
  const asked = timeAsked(visit, ['at', 'cursor', 'tenant'])
  const cursor = valueIn(visit.query, 'cursor')
  const { at: wanted, from } = cursor ? parseCursor(cursor) : { at: asked, from: undefined }
  const data = await askedTenant(visit).reader.read(async (snapshot, scope): Promise<Data<'table'>> => {
    const moment = await momentAsked(visit, snapshot, scope, wanted)
    const about = { table: moment.name, at: moment.at }
    try {
      await checkTableRows(snapshot, moment)
    } catch (error) {
      const { code, message } = error as Error & { code: string }
      if (!UNAVAILABLE.includes(codeOf(error) ?? '')) throw error
      return { ...about, unavailable: { code, message }, columns: [], rows: null, references: [], nextCursor: null }
    }
    const { table, rows, hasMore } = await loadPage(snapshot, moment, from)
    const values = rows.map(({ item }) => ('row' in item ? item.row : item.key))
    const held = new Set(values.flatMap((row) => Object.keys(row)))
    const present = (await historyOf(snapshot, table)).presentNames.filter((name) => held.has(name))
    const references = await loadReferences(snapshot, scope, [about])
    const titles = await valueTitles(snapshot, references, values, moment.at)
    return {
      ...about,
      unavailable: null,
      columns: [...new Set([...present, ...held])],
      rows: rows.map(({ item }, i) => ('row' in item && titles[i]?.length ? { ...item, titles: titles[i] } : item)),
      references,
      nextCursor: hasMore ? cursorOf(moment.at, rows.at(-1)?.under as string) : null,
    }
  })
  if (data.rows) await record(exporting(visit, data.table, data.at))
  return data
}

export async function tableDownload(visit: Visit, format: Format): Promise<Download> {
  const { reader } = askedTenant(visit)
  const wanted = timeAsked(visit, ['at', 'tenant'])
  const moment = await reader.read(async (snapshot, scope) => {
    const found = await momentAsked(visit, snapshot, scope, wanted)
    await checkTableRows(snapshot, found)
    return found
  })
  async function* items(): AsyncGenerator<KeyedState> {
    for await (const { rows } of everyBatch((next) =>
      reader.readInTurn((snapshot) => tableRows(snapshot, moment, next)),
    ))
      for (const { item } of rows) yield item
  }
  return {
    name: `${moment.name}-as-of-${moment.at.slice(0, 19).replaceAll(':', '')}Z`,
    what: exporting(visit, moment.name, moment.at),
    open: () => Readable.from(rowsText(format, items), { objectMode: false }),
  }
}

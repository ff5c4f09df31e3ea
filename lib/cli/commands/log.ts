import { InvalidUsage } from '../../errors.js'
import { findRow, history as historyOf } from '../../read/history.js'
import { type Conditions, conditionsOf } from '../../read/conditions.js'
import { filledBy, interleaved, withActions } from '../../read/investigate/actions.js'
import { targetingActions, timelineActions } from '../../read/investigate/shown-actions.js'
import type { Key } from '../../read/keys.js'
import { cursorOf, type Paging, parsePaging } from '../../read/paging.js'
import type { Reader } from '../../read/reader.js'
import { type Batch, decodeToShow } from '../../read/records.js'
import { relatedHistory } from '../../read/related.js'
import { before, since } from '../../read/scan.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { CapturedTable } from '../../read/tables.js'
import { inAnyCase } from '../../read/text/nearest.js'
import { decodeValue, pairsFrom } from '../../read/text/query.js'
import { count } from '../../read/text/words.js'
import { timeline } from '../../read/timeline.js'
import type { Change, Transaction } from '../../store/types.js'
import { describe } from '../../validate.js'
import { actionText, changeText } from '../change-text.js'
import { filterIn, resolved, zoneIn } from '../filter.js'
import { type Flags, required } from '../flags.js'
import type { Invocation } from '../invocation.js'
import { loadNames, type Names } from '../names.js'
import { tell, writeText } from '../terminal.js'

const PAGE = 200

type Load = (snapshot: Snapshot, conditions: Conditions, paging: Paging) => Promise<Batch>
/** Gives the conditions for the actions to print among the changes. */
type Among = (snapshot: Snapshot, conditions: Conditions) => Promise<Conditions[]>

function limitIn({ limit = '50' }: Flags): number {
  if (/^\s*all\s*$/i.test(limit)) return Infinity
  if (!/^\s*[1-9]\d*\s*$/.test(limit))
    throw new InvalidUsage(`--limit: expected a count such as 200, or all, got ${describe(limit)}`)
  return Number(limit)
}

interface Listing {
  load: Load
  among: Among
  /** The changes are paged by id, as a row's history is. */
  byId?: boolean
}

async function* texts(reader: Reader, { load, among, byId }: Listing, flags: Flags): AsyncGenerator<string> {
  const [zone, limit] = [zoneIn(flags), limitIn(flags)]
  let cursor: string | null = null
  let previous: string | undefined
  const textOf = (entry: Change | Transaction, names: Names): string => {
    if (!('op' in entry)) return actionText(entry, names, zone)
    const isFirst = entry.transaction.id !== previous
    previous = entry.transaction.id
    return changeText(entry, names, zone, isFirst)
  }
  for (let shown = 0; ; ) {
    const paging = parsePaging({ limit: Math.min(PAGE, limit - shown), cursor })
    const { items, actions, nextCursor, names } = await reader.read(async (snapshot, scope) => {
      const wanted = await among(snapshot, scope)
      const floor = await filledBy(snapshot, wanted, { paging })
      const batch = await load(snapshot, since(scope, floor), paging)
      const items = decodeToShow(batch)
      const next = batch.hasMore ? items.at(-1) : floor && before(floor)
      const page = { items, nextCursor: next ? cursorOf(next) : null, searchedTo: null }
      const found = await withActions(snapshot, page, wanted, { paging, byId })
      // A change shows its own action.
      const actions = found.actions.filter(({ id }) => !found.items.some(({ transaction }) => transaction.id === id))
      return { ...found, actions, names: await loadNames(snapshot, batch, found.items, actions) }
    })
    const entries = interleaved(items, actions)
    yield entries
      .slice(0, limit - shown)
      .map((entry) => textOf(entry, names))
      .join('')
    shown += entries.length
    cursor = nextCursor
    if (shown === 0 && !cursor) return tell('no changes match')
    if (!cursor && shown <= limit) return
    if (shown >= limit) return tell('there are older changes. Show them with --limit all, or narrow the filter')
  }
}

export async function log({ flags, connect }: Invocation): Promise<undefined> {
  const typed = filterIn(flags)
  await connect(async ({ reader }) => {
    const filter = await resolved(reader, typed, flags)
    const load: Load = async (snapshot, scope, paging) =>
      timeline(snapshot, await conditionsOf(snapshot, [filter], scope), paging)
    const among: Among = (snapshot, scope) => timelineActions(snapshot, scope, filter)
    await writeText(texts(reader.forTenant(filter.tenant), { load, among }, flags))
  })
}

/** `id=7`, or the values alone in the order of the key's columns. */
function keyFrom(parts: string[], { keys }: CapturedTable): Key {
  const columns = keys[0] ?? []
  const columnIn = (part: string): string | undefined =>
    inAnyCase(part.split('=')[0]?.trim() ?? '', [...new Set(keys.flat())])
  if (
    parts.length === columns.length &&
    !parts.some((part) => /^\s*\w+\s*=[^=]/.test(part) || (part.includes('=') && columnIn(part)))
  ) {
    return Object.fromEntries(columns.map((column, i) => [column, decodeValue(parts[i]?.trim() ?? '')]))
  }
  if (columns.length === 0) return {}
  if (!parts.some((part) => part.includes('='))) {
    throw new InvalidUsage(
      `expected ${count(columns.length, 'value')} for the key (${columns.join(', ')}), got ${parts.length}`,
    )
  }
  return Object.fromEntries(
    Object.entries(pairsFrom(parts, `--key (${columns.join(', ')})`)).map(([name, value]) => [
      columnIn(name) ?? name,
      value,
    ]),
  )
}

export async function history({ flags, connect }: Invocation): Promise<undefined> {
  required(flags.table, 'table', 'a captured table')
  const parts = required(flags.key, 'key', "the row's key, such as id=7")
  const typed = filterIn(flags)
  await connect(async ({ reader: everything }) => {
    const { table: name = '', ...filter } = await resolved(everything, typed, flags)
    const key = keyFrom(parts, await everything.table(name))
    // The table alone must not keep related rows out.
    const reader = everything.narrow(filter.changed || filter.values ? { ...filter, table: name } : filter)
    const load: Load = async (snapshot, conditions, paging) => {
      const refs = await findRow(snapshot, name, key)
      return flags.related
        ? relatedHistory(snapshot, conditions, { refs, key }, paging)
        : historyOf(snapshot, refs, conditions, paging)
    }
    // A filter on what changed leaves out the actions.
    const among: Among = async (snapshot, conditions) =>
      (filter.op ?? filter.changed ?? filter.values) ? [] : targetingActions(snapshot, conditions, { table: name, key })
    await writeText(texts(reader, { load, among, byId: !flags.related }, flags))
  })
}

// What the rows that an erasure picks have held.
import { conditionsOf } from '../../../read/conditions.js'
import { memberOf } from '../../../read/erased.js'
import { titlersOf } from '../../../read/names/own-titles.js'
import { decodeChange, lostTransaction } from '../../../read/records.js'
import { type ForeignKey, foreignKeys } from '../../../read/related.js'
import { textOf } from '../../../read/row-json.js'
import type { Snapshot } from '../../../read/snapshot.js'
import { type CapturedTable, findTables } from '../../../read/tables.js'
import { historyOf, isHidden } from '../../../read/values.js'
import { layoutsOf } from '../../../shapes/layout.js'
import { NO_KEY } from '../../../store/names.js'
import type { Param } from '../../../store/store.js'
import type { Row } from '../../../store/types.js'
import { readChanges, recordsOf } from '../../stored/records.js'
import { TELLING_LENGTH } from '../mentions.js'
import type { RowTarget } from '../rows.js'
import { liveRows, type Texts } from './live.js'
import type { Tally } from './tally.js'

/** How many rows are followed, and how many values of each kind. Each costs a read of a table's changes. */
export const MOST = 20
const LONGEST_VALUE = 300

export interface Picked {
  table: CapturedTable
  /** The foreign keys that point to the table, and those that it has. */
  incoming: ForeignKey[]
  outgoing: ForeignKey[]
  /** Each state that the rows have had in their key and in the columns of those foreign keys, under today's names. */
  states: Texts[]
  /** The values that go and that single out a person, and the columns that go, as records name them. */
  telling: Set<string>
  erasedColumns: Set<string>
  /** Whether there are more rows than were read. */
  isPartial: boolean
  /** Whether a row that is not picked has had one of their keys. */
  isKeyReused: boolean
}

export const EMAIL = /^\S+@\S+$/
const PHONE = /^\+?(?:[ ().-]{0,2}\d){9,15}$/
/** A date, a number, a uuid or one plain word is found in rows that have nothing to do with each other. */
const COMMON = /^(?:\d{4}-\d\d-\d\d.*|-?\d{1,8}(?:\.\d+)?|[\da-f-]{36}|\p{L}+)$/isu

/** In a column that was `named`, any rare text is taken to be the person's. */
function isTelling(value: unknown, named: boolean): value is string {
  if (typeof value !== 'string' || value.length < TELLING_LENGTH || value.length > LONGEST_VALUE) return false
  if (isHidden(value) || /[\0\p{Cs}]/u.test(value) || COMMON.test(value)) return false
  return named || EMAIL.test(value) || PHONE.test(value)
}

const textsOf = (entries: [string | undefined, unknown][]): Texts =>
  Object.fromEntries(
    entries.flatMap(([name, value]) => {
      const text = value instanceof Date ? value.toISOString() : typeof value === 'bigint' ? `${value}` : textOf(value)
      return name === undefined || value == null || isHidden(text) ? [] : [[name, text]]
    }),
  )

async function pickedIn(
  snapshot: Snapshot,
  table: CapturedTable,
  target: RowTarget,
  tally: Tally,
  isLoose: boolean,
): Promise<Picked> {
  const all = await conditionsOf(snapshot, [])
  const isOwn = ({ id }: CapturedTable): boolean => id === table.id
  const incoming = (await foreignKeys(snapshot, all, 'parent', [table.name])).filter(({ parent }) => isOwn(parent))
  const outgoing = (await foreignKeys(snapshot, all, 'child', [table.name])).filter(({ child }) => isOwn(child))
  const linking = [table.keys[0] ?? [], ...incoming.map((one) => one.referenced), ...outgoing.map((one) => one.columns)]
  const columns = [...new Set(linking.flat())].filter((column) => !table.hidden.includes(column))

  const states = new Map<string, Texts>()
  const addState = (row: Texts): void => {
    const state = textsOf(columns.map((column) => [column, Object.hasOwn(row, column) ? row[column] : null]))
    states.set(JSON.stringify(state), state)
  }
  const given = Object.entries(target.key ?? target.values ?? {})
  const values = textsOf(given)
  const live =
    Object.keys(values).length === given.length
      ? await liveRows(snapshot, table, { values, columns, isLoose, limit: MOST + 1 })
      : []
  for (const row of live.slice(0, MOST)) addState(row)

  const [telling, erasedColumns] = [new Set<string>(), new Set<string>()]
  const keys = [...(tally.keys.get(table.id) ?? [])]
  let isKeyReused = false
  const layoutOf = layoutsOf(await historyOf(snapshot, table))
  const titleOf = target.columns ? undefined : (await titlersOf(snapshot, [table])).get(table.id)
  const query = (param: Param): string => `select * from ${recordsOf(snapshot.s)} where table_id = ${table.id}
    and key = any(array(select json_array_elements_text(${param(JSON.stringify(keys.slice(0, MOST)))}::text::json)))`
  for await (const batch of readChanges(snapshot, query)) {
    for (const record of batch) {
      const taken = tally.takenFrom(record)
      isKeyReused ||= !taken && record.key !== NO_KEY
      if (!taken) continue
      const { before, after } = decodeChange(record, table, lostTransaction(record))
      const layout = layoutOf(record.at, Object.keys(after ?? before ?? {}), record.after ?? record.before)
      const going = [...taken].flatMap((field) => memberOf(field) ?? [])
      for (const row of [before, after].filter((one): one is Row => one !== null)) {
        addState(textsOf(Object.entries(row).map(([name, value]) => [layout.presentNameFor(name), value])))
        const title = titleOf?.(row, record.at, record.after ?? record.before)
        if (isTelling(title, true)) telling.add(title)
        for (const column of going) {
          const value = row[column]
          erasedColumns.add(column)
          if (isTelling(value, target.columns !== undefined || Object.hasOwn(values, column))) telling.add(value)
        }
      }
    }
  }
  // A row may be known only to the rows that point to it.
  if (target.key && states.size === 0) addState(values)
  const isPartial = Math.max(keys.length, live.length) > MOST
  return { table, incoming, outgoing, states: [...states.values()], telling, erasedColumns, isPartial, isKeyReused }
}

/** One for each captured table that the target means. `tally` has been through its erasure. */
export async function loadPicked(
  snapshot: Snapshot,
  target: RowTarget,
  tally: Tally,
  isLoose: boolean,
): Promise<Picked[]> {
  const picked: Picked[] = []
  for (const table of await findTables(snapshot, target.table))
    picked.push(await pickedIn(snapshot, table, target, tally, isLoose))
  return picked
}

/** Each list of values that the rows have held in `columns`, under the names `as`. */
export function heldIn({ states }: Picked, columns: string[], as = columns): Texts[] {
  const lists = states
    .filter((state) => columns.length > 0 && columns.every((column) => Object.hasOwn(state, column)))
    .map((state) => Object.fromEntries(columns.map((column, i) => [as[i] as string, state[column] as string])))
  return [...new Map(lists.map((list) => [JSON.stringify(list), list])).values()]
}

import type { TargetInput } from '../../context/action.js'
import { InvalidFilter } from '../../errors.js'
import { columnById } from '../../shapes/shape.js'
import { validator } from '../../validate.js'
import { type Conditions, conditionsOf, hidesDetails } from '../conditions.js'
import { type ParsedFilter, TableName } from '../filter.js'
import { latestAction } from '../investigate/actions.js'
import type { Snapshot } from '../snapshot.js'
import { type CapturedTable, findTables, tablesById } from '../tables.js'
import { historyOf } from '../values.js'
import { inAnyCase, suggestion } from './nearest.js'
import { toObject } from './query.js'
import { parseTyped } from './times.js'
import { shorten } from './words.js'
import { Zone } from './zone.js'

const checkTableName = validator(TableName, InvalidFilter)

/** The tables with this name, in any letter case and with or without their schema. Of several with one name, the first. */
export function tablesNamed(tables: CapturedTable[], typed: string): CapturedTable[] {
  const wanted = `.${typed.toLowerCase().replace(/\s*\.\s*/, '.')}`
  const alike = tables.filter(({ name }) => `.${name.toLowerCase()}`.endsWith(wanted))
  return alike.filter(({ name }, i) => alike.findIndex((other) => other.name === name) === i)
}

/** Of the tables that `conditions` allow, the one that a typed name means, in any letter case. Else, what to suggest. */
export async function typedTable(
  snapshot: Snapshot,
  { tableIds }: Conditions,
  typed: string,
): Promise<CapturedTable | { hint: string }> {
  const exact = (await findTables(snapshot, checkTableName(typed, 'table'))).find(
    ({ id }) => tableIds?.includes(id) ?? true,
  )
  if (exact) return exact
  const tables = await tablesById(snapshot, tableIds)
  const alike = tablesNamed(tables, typed)
  const names = alike.map(({ name }) => name)
  if (names.length === 1) return alike[0] as CapturedTable
  return {
    hint:
      names.length > 1
        ? `, which may be ${names.join(' or ')}`
        : suggestion(
            typed,
            tables.map(({ name }) => name),
          ),
  }
}

/** A column of dates or times takes them as `from` does. What has no such form, such as `infinity`, stays as it is. */
function typedValue(value: unknown, subject: string, type: string, zone: Zone): unknown {
  if (typeof value !== 'string' || !/^(date|timestamp.* zone)$/.test(type) || /infinity|BC$|^\d{5,}-/i.test(value))
    return value
  if (type.endsWith(' with time zone')) return parseTyped(value, subject, 'start', zone)
  return parseTyped(value, subject, 'start', Zone.UTC).slice(0, type === 'date' ? 10 : -1)
}

export interface Resolved {
  filter: ParsedFilter
  /** The table's columns, if it names one. */
  columns: string[]
  /** Why it may find nothing. */
  notes: string[]
}

/** A target's table need not be captured, so an unknown one gets a note and no refusal. */
async function resolveTarget(
  snapshot: Snapshot,
  scope: Conditions,
  target: TargetInput,
): Promise<{ target: TargetInput; notes: string[] }> {
  if (hidesDetails(snapshot)) return { target, notes: ['Your scope hides the targets of actions, so none can match.'] }
  const table = await typedTable(snapshot, scope, target.table)
  const asTyped = await conditionsOf(snapshot, [{ target: { table: target.table }, meta: {} }], scope)
  const latest = await latestAction(snapshot, [asTyped])
  if (!latest && 'hint' in table)
    return { target, notes: [`No action targets a table called "${shorten(target.table, 100)}"${table.hint || '.'}`] }

  const named = latest || 'hint' in table ? target : { ...target, table: table.name }
  if ('hint' in table || !target.key) return { target: named, notes: [] }
  const { allNames } = await historyOf(snapshot, table)
  const strange = Object.keys(target.key).filter((column) => !allNames.includes(column))
  return {
    target: named,
    notes: strange.map((column) => `${table.name} has no column "${column}"${suggestion(column, allNames) || '.'}`),
  }
}

/** A pattern that finds nothing must not look like a trail that has nothing. */
function* patternNotes({ actionPrefix, remoteIp }: ParsedFilter): Generator<string> {
  if (actionPrefix?.endsWith('*')) yield 'The start of an action takes no wildcard. Leave out the *.'
  if (remoteIp && /[*/]/.test(remoteIp)) yield 'An address is matched exactly, with no range or wildcard.'
}

/** Puts a typed filter's tables and columns as the database spells them. A misspelt table must not look like an empty one. */
export async function resolveFilter(
  snapshot: Snapshot,
  conditions: Conditions,
  typed: ParsedFilter,
  zone: Zone,
): Promise<Resolved> {
  const resolved = await resolveTable(snapshot, conditions, typed, zone)
  resolved.notes.push(...patternNotes(typed))
  if (!typed.target) return resolved
  const { target, notes } = await resolveTarget(snapshot, conditions, typed.target)
  return { ...resolved, filter: { ...resolved.filter, target }, notes: [...resolved.notes, ...notes] }
}

async function resolveTable(
  snapshot: Snapshot,
  conditions: Conditions,
  filter: ParsedFilter,
  zone: Zone,
): Promise<Resolved> {
  if (filter.table === undefined) return { filter, columns: [], notes: [] }
  const table = await typedTable(snapshot, conditions, filter.table)
  if ('hint' in table) {
    throw new InvalidFilter(
      `table: expected a table that is or was captured, got "${shorten(filter.table, 100)}"${table.hint}`,
    )
  }
  const shapes = await historyOf(snapshot, table)
  const columns = shapes.presentNames
  const typeOf = (name: string): string => shapes.lastVersionOf(shapes.meantBy(name)[0] ?? 0)?.type ?? ''
  const notes: string[] = []
  const spell = (typed: string): string => {
    const column = inAnyCase(typed, columns) ?? inAnyCase(typed, shapes.allNames)
    // One that has been dropped is still in the older changes.
    const isPresent = shapes.meantBy(column ?? typed).some((id) => columnById(shapes.latest, id))
    if (!isPresent && columns.length > 0)
      notes.push(`${table.name} has no column "${typed}" today${suggestion(typed, columns) || '.'}`)
    if (column && table.hidden.includes(column) && Object.hasOwn(filter.values ?? {}, typed)) {
      notes.push(`The trail does not store the values of "${column}" today, so only older changes can match.`)
    } else if (column && table.excluded.includes(column)) {
      notes.push(`"${column}" is excluded today, so its changes are recorded without its name.`)
    }
    return column ?? typed
  }
  const { changed, values } = filter
  const pairs = Object.entries(values ?? {}).map(([typed, value]): [string, unknown] => {
    const column = spell(typed)
    return [column, typedValue(value, `value.${column}`, typeOf(column), zone)]
  })
  return {
    filter: {
      ...filter,
      table: table.name,
      ...(changed && { changed: changed.map(spell) }),
      ...(values && { values: toObject(pairs), anyCase: true }),
    },
    columns,
    notes,
  }
}

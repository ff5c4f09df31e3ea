import { loadAliases } from '../shapes/aliases.js'
import { ShapeHistory } from '../shapes/history.js'
import { type Naming, nameInChange, namesIn, namingsOf } from '../shapes/naming.js'
import { matches, type Sought, spellingsOf } from '../shapes/sameness.js'
import { loadShapes, type ShapeColumn } from '../shapes/shape.js'
import { hasSpellings, isAscii, listOf } from '../shapes/spellings.js'
import { ERASED, REDACTED, readableJson } from '../store/names.js'
import type { Param } from '../store/store.js'
import { fold, folded, mayHaveChanged, mayHoldInColumn } from './hints.js'
import { keyPart } from './keys.js'
import type { Snapshot } from './snapshot.js'
import type { CapturedTable } from './tables.js'

export { mayHold } from './hints.js'

/** A value in a column. Null stands for SQL's. */
export interface WantedValue {
  naming: Naming
  sought: Sought | null
  /** Whether the column may hold JSON of its own, in which any letter can be written as an escape. */
  mayBeEscaped?: boolean
}

/** All must hold. Each is a list, since a name can stand for several columns, any of which will do. */
export type WantedValues = WantedValue[][]

/** How an index can find the changes that hold a value. */
export interface Search {
  tableId: number
  /** The names under which changes have the column, and the texts to look up under each. */
  names: string[]
  texts: string[]
  /** Spans between a rename and its install, in which the column may have had any name. */
  unindexed: [since: string, until: string][]
}

export interface Matching {
  /** Whether text matches in any letter case and Unicode form. */
  isLoose?: boolean
  /** Whether a name means every column that has had it, and not only the present one. */
  everyColumn?: boolean
}

/** PostgreSQL writes the JSON of these itself. */
const PLAIN_TYPE =
  /^(?:(?:text|character|bpchar|smallint|integer|bigint|numeric|real|double|boolean|uuid|date|time|timestamp|inet|jsonb)(?![\w.])|(?:\w+\.)?citext$)/

/** With more spellings than this, a scan is quicker than a look-up of each. */
const MOST_SPELLINGS = 1024

/** `names` are those of the columns that a read will ask for. */
export async function historyOf(
  { s, rows }: Snapshot,
  { id }: CapturedTable,
  names: string[] = [],
): Promise<ShapeHistory> {
  const history = new ShapeHistory(await loadShapes(s, rows, id))
  await loadAliases(
    s,
    rows,
    id,
    history,
    names.filter((name) => !history.presentNames.includes(name)),
  )
  return history
}

/** A value as it was given, and as its column's type writes it. */
export async function soughtIn(
  { s, rows }: Snapshot,
  { type = 'text', sameness }: Partial<ShapeColumn>,
  value: unknown,
  subject: string,
  isLoose = false,
): Promise<Sought> {
  const given = keyPart(value, subject, type)
  const [found] = await rows<{ typed: string; encoding: string }>(
    (param) =>
      `select ${s}.key_part(${param(given)}, ${param(type)}) as typed, getdatabaseencoding()::text as encoding`,
  )
  const exact = { texts: [...new Set([given, found?.typed ?? given])], isUnicode: found?.encoding === 'UTF8' }
  // No other spelling may match a mask or an erasure.
  if (isHidden(given.toUpperCase())) return exact
  return { ...exact, sameness, isLoose: isLoose && hasSpellings(given) }
}

/** The same value as an earlier version of its column wrote it. Undefined if no cast between their types gives it. */
export async function soughtBefore(
  { s, rows }: Snapshot,
  sought: Sought,
  column: ShapeColumn | undefined,
  former: ShapeColumn | undefined,
): Promise<Sought | undefined> {
  const [text, type, formerType] = [sought.texts.at(-1), column?.type, former?.type]
  if (text === undefined || !type || !formerType || type === formerType) return sought
  const [found] = await rows<{ text: string | null }>(
    (param) => `select ${s}.former_key_part(${param(text)}, ${param(type)}, ${param(formerType)}) as text`,
  )
  if (found?.text == null) return undefined
  // An integer that was a numeric had any count of zeros, and a uuid that was text had any letter case.
  if (former?.sameness?.by === 'number' && /^(small|big)?int(eger)?$/.test(type))
    return { ...sought, texts: [found.text], sameness: former.sameness }
  return { ...sought, texts: [found.text], ...(type === 'uuid' && { sameness: { by: 'case' } }) }
}

/** A value as each type that its column has had wrote it. */
export async function soughtInAnyType(
  snapshot: Snapshot,
  sought: Sought,
  history: ShapeHistory,
  id: number,
): Promise<Sought> {
  const all = { ...sought }
  for (const former of new Map(history.versionsOf(id).map((version) => [version.type, version])).values()) {
    const before = await soughtBefore(snapshot, sought, history.lastVersionOf(id), former)
    all.texts = [...new Set([...all.texts, ...(before?.texts ?? [])])]
    all.sameness ??= before?.sameness
  }
  return all
}

/** Whether a text is a mask or an erasure, and so nobody's value. */
export const isHidden = (text: string): boolean => text === REDACTED || text.startsWith(ERASED)

/** Values compare as keys do. A mask or an erasure matches nothing. */
export async function wantedValues(
  snapshot: Snapshot,
  history: ShapeHistory,
  values: object,
  { isLoose, everyColumn }: Matching = {},
): Promise<WantedValues> {
  const wanted: WantedValues = []
  for (const [name, value] of Object.entries(values)) {
    const each: WantedValue[] = []
    for (const naming of namingsOf(history, everyColumn ? history.everNamed(name) : history.meantBy(name), name)) {
      const column = naming.id === undefined ? undefined : history.lastVersionOf(naming.id)
      let sought = value === null ? null : await soughtIn(snapshot, column ?? {}, value, `values.${name}`, isLoose)
      if (sought && column) sought = await soughtInAnyType(snapshot, sought, history, column.id)
      each.push({
        naming,
        sought: sought && { ...sought, texts: sought.texts.filter((text) => !isHidden(text)) },
        mayBeEscaped: !column || !history.versionsOf(column.id).every(({ type }) => PLAIN_TYPE.test(type ?? '')),
      })
    }
    wanted.push(each)
  }
  return wanted
}

/** What to look up for a value in an index that lowers ASCII letters. Undefined if it has too many spellings. */
export function indexTexts(sought: Sought): string[] | undefined {
  // Looking up the Kelvin sign for each k, and its like, would multiply the work for every English word.
  const usual = (choices: string[]): string[] => (choices.some(isAscii) ? choices.filter(isAscii) : choices)
  const lists = spellingsOf(sought)?.map((spellings) => listOf(folded(spellings.map(usual)), MOST_SPELLINGS))
  if (!lists?.every((list) => list !== undefined)) return undefined
  return [...new Set([...sought.texts.map(fold), ...lists.flat()])]
}

/** Undefined unless every name that the column has had is indexed. */
export function searchFor(
  table: CapturedTable,
  history: ShapeHistory,
  [only, other]: WantedValue[],
): Search | undefined {
  if (!only?.sought || other) return undefined
  const { naming, sought } = only
  const names = namesIn(naming)
  // A column that came and went between two installs has no such name.
  const isIndexed = names.length > 0 && names.every((name) => table.indexed.includes(name))
  if (sought.texts.length > 0 && !isIndexed) return undefined
  const texts = indexTexts(sought)
  if (!texts) return undefined
  return { tableId: table.id, names, texts, unindexed: naming.id === undefined ? [] : history.renames(naming.id) }
}

/** SQL for whether the update `c` changed any of some columns. */
export function changedAny(s: string, namings: Naming[], param: Param): string {
  const tests = namings.map((naming) => `old -> ${nameInChange(s, naming, param)} is not null`)
  return `case when ${mayHaveChanged(namings, param)}
    then (select ${tests.join(' or ')} from (select ${readableJson('c.before')} as old offset 0) sides) else false end`
}

/**
 * SQL for whether the row of the change `c` held all the values, before it or after it. `seenOp` is for a caller who may see
 * only one side of an update.
 */
export function heldValues(s: string, wanted: WantedValues, param: Param, seenOp?: () => string): string {
  const unless = (op: string): string => (seenOp ? ` and ${seenOp()} <> '${op}'` : '')
  const all = wanted.flat()
  const side = (member: (name: string) => string): string =>
    wanted
      .map((each) => {
        const tests = each.map((one) => {
          const value = member(`name${all.indexOf(one)}`)
          return one.sought ? matches(s, `${value} #>> '{}'`, one.sought, param) : `json_typeof(${value}) = 'null'`
        })
        return `(${tests.join(' or ')})`
      })
      .join(' and ')
  const hints = wanted.map((each) => `(${each.map((one) => mayHoldInColumn(one, param)).join(' or ')}) is true`)
  const names = all.map(({ naming }, i) => `${nameInChange(s, naming, param)} as name${i}`)
  // After a hint that is null, as it is for a row that is missing, a plain AND would go on to parse.
  return `case when ${hints.join(' and ') || 'true'} then (select ${side((name) => `new -> ${name}`)}${unless('d')} or ${side((name) => `coalesce(old -> ${name}, new -> ${name})`)}${unless('i')}
    from (select ${readableJson('c.before')} as old, ${readableJson('c.after')} as new, ${names.join()} offset 0) sides) else false end`
}

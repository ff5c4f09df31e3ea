// Tests of a change's stored text that rule most changes out, in a fraction of the time that parsing takes. Each is true of
// every change that matches, and false or null of most others.
import { type Naming, namesIn } from '../shapes/naming.js'
import { type Sought, spellingsOf } from '../shapes/sameness.js'
import { isAscii, type Spellings } from '../shapes/spellings.js'
import type { Param } from '../store/store.js'
import type { WantedValue } from './values.js'

/** As an index of `search` does it, which leaves other letters than ASCII's alone. */
export const fold = (text: string): string => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase())
export const folded = (spellings: Spellings): Spellings => spellings.map((choices) => [...new Set(choices.map(fold))])

/** A shorter text is in too many rows to rule much out. */
const TELLING = 4
/** Only so many pieces of a value are looked for. */
const MOST_PIECES = 100
const SIDES = ['c.after::text', 'c.before::text']
const HAS_DRIFT_NOTE = `strpos(coalesce(c.after, c.before)::text, '"":{"columns":') > 0`

/** Stands for what differs between spellings, or may be written as an escape. */
const GAP = '\0'
const MAY_BE_ESCAPED = /["\\/\p{Cc}\p{Cs}]/gu
/** How JSON starts that is no string. */
const UNQUOTED = /^(?:[-\d[{]|true$|false$)/i

const any = (tests: string[]): string => `(${tests.join(' or ') || 'false'})`
const longest = (texts: string[]): string => texts.reduce((one, other) => (other.length > one.length ? other : one))
const forLike = (text: string): string => text.replace(/[%_]/g, '\\$&').replace(/\0+/g, '%')

function sharedStart([first = '', ...others]: string[]): string {
  const letters = [...first]
  const end = letters.findIndex((_, i) => others.some((other) => [...other][i] !== letters[i]))
  return others.length === 0 ? first : letters.slice(0, end < 0 ? undefined : end).join('') + GAP
}

/** What the JSON of every spelling has, with gaps. */
function outlineOf(spellings: Spellings, text: string): string {
  const certain = spellings.slice(0, MOST_PIECES).map(sharedStart).join('').replace(MAY_BE_ESCAPED, GAP)
  // A long text is compared by PostgreSQL's own idea of letters and forms.
  if (spellings.length > MOST_PIECES) return [...certain].map((one) => (isAscii(one) ? one : GAP)).join('')
  return UNQUOTED.test(text) ? certain : `"${certain}"`
}

const hasCase = ({ sameness, isLoose }: Sought): boolean => isLoose === true || sameness?.by === 'case'

function outlinesOf(sought: Sought): string[] | undefined {
  return spellingsOf(sought)?.map((spellings, i) =>
    outlineOf(hasCase(sought) ? folded(spellings) : spellings, sought.texts[i] as string),
  )
}

/** SQL for whether a row's text fits an outline. The cheapest tests come first. */
function fits(row: string, outline: string, inAnyCase: boolean, param: Param): string {
  const text = inAnyCase ? `lower(${row} collate "C")` : row
  const runs = outline.split(GAP).filter(Boolean)
  const [run, caseless] = [longest(['', ...runs]), longest(outline.split(/[\0a-z]/))]
  const tests = [
    ...(inAnyCase && caseless.length >= TELLING ? [`strpos(${row}, ${param(caseless)}) > 0`] : []),
    ...(run.length > 1 || runs.length === 1 ? [`strpos(${text}, ${param(run)}) > 0`] : []),
    ...(runs.length > 1 ? [`${text} like ${param(forLike(GAP + outline + GAP))}`] : []),
  ]
  return tests.join(' and ') || 'true'
}

const hasEscapes = ({ mayBeEscaped }: WantedValue): string[] =>
  mayBeEscaped ? SIDES.map((row) => String.raw`strpos(${row}, E'\\u') > 0`) : []

/** SQL for whether any column of the change `c` may hold the value. */
export function mayHold(wanted: WantedValue, param: Param): string {
  const { sought } = wanted
  const outlines = sought && outlinesOf(sought)
  if (!sought || !outlines) return 'true'
  const tests = SIDES.flatMap((row) => outlines.map((outline) => fits(row, outline, hasCase(sought), param)))
  return any([...tests, ...hasEscapes(wanted)])
}

/** The columns' names as a row has them, unless one may be written in another way. */
function quotedNames(namings: Naming[]): string[] | undefined {
  const names = namings.flatMap(namesIn)
  return names.every((name) => /^[\p{L}\p{N}_]+$/u.test(name)) ? names.map((name) => `"${name}"`) : undefined
}

/** How the value's JSON may start, if it is so short that it must be looked for in its own column. */
function shortStarts({ sought }: WantedValue): string[] | undefined {
  if (!sought) return ['null']
  const outlines = hasCase(sought) ? undefined : outlinesOf(sought)
  const isShort = (outline: string): boolean =>
    /^(?:true|false)$/.test(outline) || longest(outline.split(GAP)).length < TELLING
  return outlines?.some(isShort) ? outlines.flatMap((one) => (one.startsWith('"') ? one : [one, `"${one}`])) : undefined
}

/** The same for the value's own column. */
export function mayHoldInColumn(wanted: WantedValue, param: Param): string {
  const [starts, names] = [shortStarts(wanted), quotedNames([wanted.naming])]
  if (!starts || !names) return mayHold(wanted, param)
  // Some rows have spaces around their colons.
  const patterns = (): string => [...starts.map((start) => param(forLike(`:${start}${GAP}`))), "' %'", "': %'"].join()
  const tests = SIDES.flatMap((row) =>
    names.flatMap((name) => [
      `split_part(${row}, ${param(name)}, 2) like any (array[${patterns()}]::text[])`,
      // The first may be a value, or a member of one.
      `split_part(${row}, ${param(name)}, 3) <> ''`,
    ]),
  )
  return any([...tests, HAS_DRIFT_NOTE, ...hasEscapes(wanted)])
}

/** SQL for whether the update `c` may have changed any of some columns. */
export function mayHaveChanged(namings: Naming[], param: Param): string {
  const tests = quotedNames(namings)?.map((name) => `strpos(c.before::text, ${param(name)}) > 0`)
  return tests ? any([...tests, HAS_DRIFT_NOTE]) : 'true'
}

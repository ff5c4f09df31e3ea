import type { Param } from '../store/store.js'
import { inAnyCase, inAnyForm, inAnyScale, patternOf, type Spellings } from './spellings.js'

/** How two values of a column can be equal although their texts differ. `sameness_of.sql` reads it from the catalog. */
export type Sameness = { by: 'case' | 'number' } | { by: 'collation' | 'type'; name: string }

/** One value to look for, as a key or in a column. Every read, erasure and revert compares through this. */
export interface Sought {
  /** As it was given, and as each type of its column writes it. A value that can match nothing has none. */
  texts: string[]
  sameness?: Sameness
  /** Whether other letter cases and Unicode forms match too, whatever the column's type says. */
  isLoose?: boolean
  /** Whether the database's encoding has every character. */
  isUnicode: boolean
}

/** A regular expression for a longer text takes PostgreSQL too long to compile. */
const LONGEST_PATTERN = 1000

const withoutZeros = (text: string): string =>
  `regexp_replace(regexp_replace(${text}, '^(-?[0-9]+)(?:([.][0-9]*[1-9])|[.])0*$', E'\\\\1\\\\2'), '^-0$', '0')`

function isEqual(s: string, stored: string, given: string, sameness: Sameness): string {
  switch (sameness.by) {
    case 'case':
      // This is how citext compares.
      return `lower(${stored} collate "default") = lower(${given} collate "default")`
    case 'number':
      return `${withoutZeros(`${stored} collate "C"`)} = ${withoutZeros(given)}`
    case 'collation':
      return `${stored} collate ${sameness.name} = ${given}`
    case 'type':
      return `${s}.is_same_value(${stored}, ${given}, null::${sameness.name})`
  }
}

function isAlike(stored: string, text: string, isUnicode: boolean, param: Param): string {
  if (text.length <= LONGEST_PATTERN) return `${stored} collate "C" ~ ${param(patternOf(inAnyForm(text, isUnicode)))}`
  const folded = (sql: string): string => `lower(${isUnicode ? `normalize(${sql})` : sql} collate "default")`
  return `${folded(stored)} = ${folded(`${param(text)}::text`)}`
}

/** SQL for whether a stored text is the value. */
export function matches(
  s: string,
  stored: string,
  { texts, sameness, isLoose, isUnicode }: Sought,
  param: Param,
): string {
  const text = `(${stored})`
  const tests = texts.flatMap((one) => {
    const given = `${param(one)}::text`
    return [
      `${text} collate "C" = ${given}`,
      ...(sameness ? [isEqual(s, text, given, sameness)] : []),
      ...(isLoose ? [isAlike(text, one, isUnicode, param)] : []),
    ]
  })
  return `(${tests.join(' or ') || 'false'})`
}

/**
 * For each of a value's texts, spellings that include all that match it, by which an index can be searched. Undefined
 * where only PostgreSQL can tell what matches.
 */
export function spellingsOf({ texts, sameness, isLoose, isUnicode }: Sought): Spellings[] | undefined {
  if (sameness && 'name' in sameness && texts.length > 0) return undefined
  return texts.map((text) => {
    if (sameness?.by === 'number') return inAnyScale(text)
    if (isLoose) return inAnyForm(text, isUnicode)
    return sameness ? inAnyCase(text, isUnicode) : [[text]]
  })
}

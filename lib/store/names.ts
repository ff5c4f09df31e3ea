import { createHash } from 'node:crypto'

/** The transaction-local setting that lets the trail's owner past its guard, for the work that it names. */
export const MAINTENANCE_SETTING = 'threadline.maintenance'
export { REDACTED } from '../context/schema.js'
export const ERASED = '[ERASED]'
/** Stands for a transaction's context where a change's id is expected. */
export const CONTEXT_ID = '0'
/** A stored key of this length or more is a prefix and a digest, so that it fits an index. */
export const LONG_KEY = 200
/** Stands in the key column where a change has no key. */
export const NO_KEY = '\u0001'

/** In a stored row, this key holds the text of the values that their JSON would not restore. No column can have it. */
export const EXACT = ''

/** SQLSTATEs of the trail's own errors. */
export const SQLSTATE = {
  invalidTable: 'TL001',
  schemaTooNew: 'TL002',
  noActor: 'TL003',
  invalidSchema: 'TL004',
  noEventTriggers: 'TL005',
  ruleUnconfirmed: 'TL006',
} as const

/** One trail's names, ready to put into SQL. */
export interface Names {
  schema: string
  /** The schema, quoted. */
  s: string
  /** Tells this trail's triggers and settings from those of another trail in the same database. */
  tag: string
}

export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`

export function namesOf(schema: string): Names {
  const tag = createHash('sha256').update(schema).digest('hex').slice(0, 6)
  return { schema, s: identifier(schema), tag }
}

/** Quotes any text, whatever `standard_conforming_strings` says. */
export function quote(text: string, tag = 'q'): string {
  let delimiter = `$${tag}$`
  for (let n = 1; `${text}$`.includes(delimiter); n++) delimiter = `$${tag}${n}$`
  return `${delimiter}${text}${delimiter}`
}

/** The width of a slot in the labels index, as SQL. */
export const SLOT = "'100 ms'"

/** The width of a span in the index of traits, as SQL, and how many transaction ids an entry stands for. */
export const SPAN = "'1 minute'"
export const TRAIT_BLOCK = 256

/** The low bits of a packed label, which hold its slot. */
export const SLOT_MASK = 2 ** 36 - 1

/** The start of a packed label's slot. */
export function slotOfPacked(packed: string): string {
  return `(to_timestamp((${packed} & ${SLOT_MASK}) / 10) + (${packed} & ${SLOT_MASK}) % 10 * interval ${SLOT})`
}

/** SQL for the id of the record that this transaction opened last. */
export const openRecordId = ({ s }: Names): string => `currval(${quote(`${s}.transaction_ids`)})`

/** A `json` column may hold escapes of what text cannot, and one of those makes `->` fail on the whole row. */
export const readableJson = (
  json: string,
): string => String.raw`(case when strpos(${json}::text, E'\\u') = 0 then ${json}
  else regexp_replace(${json}::text, E'(\\\\\\\\)|\\\\u(0000|[dD][89a-fA-F]..)', E'\\1', 'g')::json end)`

/** The first ten of a list, and how many more there are. */
export const fewNames = (names: string[]): string =>
  names.slice(0, 10).join(', ') + (names.length > 10 ? ` and ${names.length - 10} more` : '')

import { createHash } from 'node:crypto'

/** The transaction-local setting that lets the trail's owner past its guard, for the work that it names. */
export const MAINTENANCE_SETTING = 'threadline.maintenance'
export const REDACTED = '[REDACTED]'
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
} as const

/** Fixes how values are written, so that a row and its key read the same whatever the writer's settings. */
export const FIXED_FORMATS = `set search_path = pg_catalog, pg_temp set timezone = 'UTC' set datestyle = 'ISO, YMD'
  set intervalstyle = 'postgres' set extra_float_digits = 1 set bytea_output = 'hex'`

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

/** The start of the slot that holds `time`. */
export function slotOf(time: string): string {
  return `date_bin(${SLOT}, ${time}, '2000-01-01 00:00+00')`
}

/** How many low bits of a packed label hold its slot. */
export const SLOT_BITS = 36
export const SLOT_MASK = 2 ** SLOT_BITS - 1

/** The number of the slot that holds `time`. */
export function slotNumberOf(time: string): string {
  return `(date_part('epoch', ${slotOf(time)}) * 10)::bigint`
}

/** The start of a packed label's slot. */
export function slotOfPacked(packed: string): string {
  return `(to_timestamp((${packed} & ${SLOT_MASK}) / 10) + (${packed} & ${SLOT_MASK}) % 10 * interval ${SLOT})`
}

/** The part of a packed label that comes from its text. */
export function labelBits(s: string, text: string): string {
  return `(${s}.quick_label(${text}) & ${-SLOT_MASK - 1})`
}

/** For a function that looks things up by key, table after table. Planning each look-up takes longer than running it. */
export const BY_INDEX = 'set plan_cache_mode = force_generic_plan set enable_seqscan = off set jit = off'

/** A `json` column may hold escapes of what text cannot, and one of those makes `->` fail on the whole row. */
export const readableJson = (
  json: string,
): string => String.raw`(case when strpos(${json}::text, E'\\u') = 0 then ${json}
  else regexp_replace(${json}::text, E'(\\\\\\\\)|\\\\u(0000|[dD][89a-fA-F]..)', E'\\1', 'g')::json end)`

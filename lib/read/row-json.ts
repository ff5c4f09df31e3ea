import { isSafeNumber } from 'lossless-json'
import { EXACT } from '../store/names.js'
import type { Change, Row } from '../store/types.js'

/** PostgreSQL accepts JSON that is nested deeper than JSON.stringify can write. */
const MAX_DEPTH = 500
const MAY_ROUND = /[\d.]{16}|\d[eE][+-]?\d+[\s,\]}]/
const TOKEN = /\\.|["[\]{}]|-?\d[\d.eE+-]*/g

/** Starts a string that stands for a number, in a row that is only for showing. */
const DIGITS = '\0#'

/** Turns into strings the numbers that would be rounded, and whatever is nested too deep. `spelt` marks every number that would be written otherwise. */
function quoteUnsafe(json: string, spelt = false): string {
  let result = ''
  let copied = 0
  let inString = false
  let depth = 0
  let deepStart = 0
  const quote = (start: number, end: number, mark = ''): void => {
    result += json.slice(copied, start) + JSON.stringify(mark + json.slice(start, end))
    copied = end
  }
  for (const { 0: token, index } of json.matchAll(TOKEN)) {
    if (token === '"') inString = !inString
    else if (inString) continue
    else if (token === '[' || token === '{') deepStart = ++depth === MAX_DEPTH ? index : deepStart
    else if (token === ']' || token === '}') {
      if (depth-- === MAX_DEPTH) quote(deepStart, index + 1)
    } else if (depth < MAX_DEPTH && (spelt ? String(Number(token)) !== token : !isSafeNumber(token))) {
      quote(index, index + token.length, spelt ? DIGITS : '')
    }
  }
  return result + json.slice(copied)
}

/** The parsing itself is left to JSON.parse, which is fast and keeps a `__proto__` column. */
export function parseRow(json: string): Row {
  const row = JSON.parse(json.length > 2 * MAX_DEPTH || MAY_ROUND.test(json) ? quoteUnsafe(json) : json) as Row
  if (EXACT in row) delete row[EXACT]
  return row
}

/** A column's value as text: a string as it is, anything else as JSON. */
export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value)
}

const sources = new WeakMap<Row, (string | null)[]>()

/** Lets `spelling` find a change's stored text. Not every read does it, as that would slow exports. */
export function keepSpelling(
  change: Pick<Change, 'before' | 'after'>,
  stored: Record<'before' | 'after', string | null>,
): void {
  if (change.after) sources.set(change.after, [stored.after])
  if (change.before) sources.set(change.before, [stored.after, stored.before])
}

/** The text of the whole row that was stored, for a row that `keepSpelling` has seen. */
export const storedText = (row: Row): string | null => sources.get(row)?.find(Boolean) ?? null

/** A row for `spell`, in which a number is still `44.00` if it was stored so. */
export function spelling(row: Row): Row {
  const parts = sources.get(row)?.map((json) => JSON.parse(quoteUnsafe(json ?? '{}', true)) as Row)
  return parts ? parts.reduce((all, part) => ({ ...all, ...part })) : row
}

export function spell(value: unknown): string {
  if (typeof value === 'string') return value.startsWith(DIGITS) ? value.slice(DIGITS.length) : value
  return JSON.stringify(value).replace(/(?<!\\)"\\u0000#([\d.eE+-]+)"/g, '$1')
}

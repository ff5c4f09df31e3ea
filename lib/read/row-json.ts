import { isSafeNumber } from 'lossless-json'
import { EXACT } from '../store/names.js'
import type { Row } from '../store/types.js'

/** PostgreSQL accepts JSON that is nested deeper than JSON.stringify can write. */
const MAX_DEPTH = 500
const MAY_ROUND = /[\d.]{16}|\d[eE][+-]?\d+[\s,\]}]/
const TOKEN = /\\.|["[\]{}]|-?\d[\d.eE+-]*/g

/** Turns into strings the numbers that would be rounded, and whatever is nested too deep. */
function quoteUnsafe(json: string): string {
  let result = ''
  let copied = 0
  let inString = false
  let depth = 0
  let deepStart = 0
  const quote = (start: number, end: number): void => {
    result += json.slice(copied, start) + JSON.stringify(json.slice(start, end))
    copied = end
  }
  for (const { 0: token, index } of json.matchAll(TOKEN)) {
    if (token === '"') inString = !inString
    else if (inString) continue
    else if (token === '[' || token === '{') deepStart = ++depth === MAX_DEPTH ? index : deepStart
    else if (token === ']' || token === '}') {
      if (depth-- === MAX_DEPTH) quote(deepStart, index + 1)
    } else if (depth < MAX_DEPTH && !isSafeNumber(token)) quote(index, index + token.length)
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

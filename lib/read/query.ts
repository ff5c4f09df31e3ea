import { ACTOR_TYPES } from '../context/schema.js'
import { InvalidFilter } from '../errors.js'
import { describe } from '../validate.js'
import { type ParsedFilter, parseFilter } from './filter.js'

/** Query parameters, in order, as they stand in the URL. */
export type Query = [name: string, value: string][]

const PLAIN = ['table', 'op', 'action', 'transactionId', 'requestId', 'correlationId', 'from', 'to']
const NOT_KEYS = ['at', 'cursor']

/** Values are trimmed, because people paste them. One whose spaces matter is written as a JSON string. */
export function encodeValue(text: string): string {
  return /^$|^["\s]|\s$|[\r\n]/.test(text) ? JSON.stringify(text) : text
}

function decodeValue(text: string): string {
  try {
    return text.startsWith('"') ? (JSON.parse(text) as string) : text
  } catch {
    return text
  }
}

/** Blank fields of a form are no parameters. */
export function queryOf(url: string): Query {
  const params = new URLSearchParams(/\?(.*)/s.exec(url)?.[1])
  return [...params].flatMap(([name, value]): Query => (value.trim() ? [[name, value.trim()]] : []))
}

export const valueIn = (query: Query, name: string): string | undefined => query.find(([key]) => key === name)?.[1]
export const without = (query: Query, ...names: string[]): Query => query.filter(([name]) => !names.includes(name))

function toObject<Value>(entries: [string, Value][]): Record<string, Value> {
  const twice = entries.find(([name], index) => entries.findIndex(([other]) => other === name) < index)
  if (twice) throw new InvalidFilter(`${twice[0]}: expected one value, got several`)
  return Object.fromEntries(entries)
}

function splitAt(text: string, separator: string): [string, string] | undefined {
  const index = text.indexOf(separator)
  return index < 1 ? undefined : [text.slice(0, index).trim(), decodeValue(text.slice(index + 1).trim())]
}

export function actorFrom(text: string): unknown {
  if (text === 'none') return null
  if (text === 'anonymous') return { type: text }
  const [type, id] = splitAt(text, ':') ?? []
  if (id && ACTOR_TYPES.some((known) => known === type)) return { type, id }
  throw new InvalidFilter(
    `actor: expected anonymous, none or type:id, where type is one of ${ACTOR_TYPES.join(', ')}, got ${describe(text)}`,
  )
}

function pairFrom(text: string, subject: string): [string, string] {
  const pair = splitAt(text, '=')
  if (!pair) throw new InvalidFilter(`${subject}: expected name=value, got ${describe(text)}`)
  return pair
}

export const pairsFrom = (texts: string[], subject: string): Record<string, string> =>
  toObject(texts.map((text) => pairFrom(text.trim(), subject)))

export function filterFrom(query: Query): ParsedFilter {
  const fields: [string, unknown][] = []
  const meta: Query = []
  for (const [name, value] of query) {
    if (name === 'actor') fields.push([name, actorFrom(value)])
    else if (PLAIN.includes(name)) fields.push([name, decodeValue(value)])
    else if (name.startsWith('meta.')) meta.push([name.slice(5), decodeValue(value)])
    else if (name === 'meta') meta.push(pairFrom(value, name))
    else {
      throw new InvalidFilter(`Unknown filter ${describe(name)}, expected one of actor, meta, ${PLAIN.join(', ')}`)
    }
  }
  return parseFilter({ ...toObject(fields), meta: toObject(meta) })
}

/** A key column goes by its own name, or as `key.<name>` when that name is taken. */
export function keyToQuery(key: Record<string, string>): Query {
  const plain = (column: string): boolean => /^\w+$/.test(column) && !NOT_KEYS.includes(column)
  return Object.entries(key).map(([column, value]) => [
    plain(column) ? column : `key.${encodeValue(column)}`,
    encodeValue(value),
  ])
}

export function keyFrom(query: Query): Record<string, string> {
  const column = (name: string): string => (name.startsWith('key.') ? decodeValue(name.slice(4)) : name)
  return toObject(without(query, ...NOT_KEYS).map(([name, value]) => [column(name), decodeValue(value)]))
}

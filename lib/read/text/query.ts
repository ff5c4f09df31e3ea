import { ACTOR_TYPES } from '../../context/schema.js'
import { InvalidFilter } from '../../errors.js'
import { describe } from '../../validate.js'
import { type ParsedFilter, parseFilter } from '../filter.js'
import { escaped, plain } from './direction.js'
import { inAnyCase, suggestion } from './nearest.js'
import { parseTyped } from './times.js'
import type { Zone } from './zone.js'

/** Query parameters, in order, as they stand in the URL. */
export type Query = [name: string, value: string][]

const NOT_KEYS = ['at', 'cursor', 'related', 'tz']

/** A JSON string that survives being shown and copied. */
const quoted = (text: string): string => plain(JSON.stringify(text)).replace(/[^\S ]/g, escaped)

/** Values are trimmed, because people paste them. One whose spaces matter, or that has unseen characters, is quoted. */
export function encodeValue(text: string): string {
  return /^$|^[" ]| $|[^\S ]|^null$/i.test(text) || plain(text) !== text ? quoted(text) : text
}

/** The name in `name=value`. */
export const encodeName = (name: string): string => (name.includes('=') ? quoted(name) : encodeValue(name))
/** One column of `changed`. */
export const encodeColumn = (name: string): string => (name.includes(',') ? quoted(name) : encodeValue(name))

export function decodeValue(text: string): string {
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

export function toObject<Value>(entries: [string, Value][]): Record<string, Value> {
  const twice = entries.find(([name], index) => entries.findIndex(([other]) => other === name) < index)
  if (twice) throw new InvalidFilter(`${twice[0]}: expected one value, got several`)
  return Object.fromEntries(entries)
}

const actorTypeFrom = (text: string): string => text.toLowerCase().replace(/^service[\s-]*account$/, 'service_account')

/** `user:42`, or as the pages show it: `admin ada`, `service account billing`. Undefined if it is neither. */
export function readActor(text: string): { type: string; id?: string } | null | undefined {
  const words = text.toLowerCase().replace(/\s+/g, ' ')
  if (['none', 'nobody', 'no known actor', 'outside the application'].includes(words)) return null
  if (words === 'anonymous' || words === 'anonymous visitor') return { type: 'anonymous' }
  const [, name = '', id = ''] = /^(service[\s_-]*account|[a-z]+)(?:\s*:|\s)\s*(\S.*)$/is.exec(text) ?? []
  const type = ACTOR_TYPES.find((known) => known === actorTypeFrom(name))
  return type && { type, id: decodeValue(id) }
}

export function actorFrom(text: string): unknown {
  const actor = readActor(text)
  if (actor !== undefined) return actor
  throw new InvalidFilter(
    `actor: expected anonymous, none or type:id, where type is one of ${ACTOR_TYPES.join(', ')}, got ${describe(text)}`,
  )
}

function pairFrom<Value>(text: string, subject: string, decode: (text: string) => Value): [string, Value] {
  const [, name, value = ''] = /^("(?:[^"\\]|\\.)*"\s*|[^=]+)=(.*)$/s.exec(text) ?? []
  if (name === undefined) throw new InvalidFilter(`${subject}: expected name=value, got ${describe(text)}`)
  return [decodeValue(name.trim()), decode(value.trim())]
}

export const pairsFrom = (texts: string[], subject: string): Record<string, string> =>
  toObject(texts.map((text) => pairFrom(text.trim(), subject, decodeValue)))

/** An unquoted `null` is SQL's. */
const valueFrom = (text: string): string | null => (/^null$/i.test(text) ? null : decodeValue(text))

/** How each parameter's text is read, but for those that name a key of meta or a column. */
const READERS: Record<string, (text: string, zone: Zone) => unknown> = {
  table: decodeValue,
  tenant: decodeValue,
  op: (text) => decodeValue(text).toLowerCase(),
  actor: actorFrom,
  actorType: actorTypeFrom,
  action: decodeValue,
  actionPrefix: decodeValue,
  // The pages call it "failed".
  status: (text) =>
    decodeValue(text)
      .toLowerCase()
      .replace(/^failed$/, 'error'),
  target: decodeValue,
  transactionId: (text) => decodeValue(text).replace(/^(?:transaction\s*)?#?/i, ''),
  requestId: decodeValue,
  correlationId: decodeValue,
  remoteIp: decodeValue,
  dbUser: decodeValue,
  hasMeta: decodeValue,
  from: (text, zone) => parseTyped(decodeValue(text), 'from', 'start', zone),
  to: (text, zone) => parseTyped(decodeValue(text), 'to', 'end', zone),
}
/** These take `name=value`, or have the name after a dot. */
const PAIRED = ['meta', 'value', 'targetKey']
const NAMES = [...Object.keys(READERS), 'changed', ...PAIRED]

/** The text form of a filter, as URLs and the command's flags have it. Times with no offset are read in `zone`. */
export function filterFrom(query: Query, zone: Zone): ParsedFilter {
  const fields: [string, unknown][] = []
  const meta: Query = []
  const targetKey: Query = []
  const values: [string, unknown][] = []
  const changed: string[] = []
  for (const [typed, text] of query) {
    const [, head = '', member] = /^([^.]*)(?:\.(.*))?$/s.exec(typed) ?? []
    const name = inAnyCase(head, member === undefined ? NAMES : PAIRED)
    if (!name)
      throw new InvalidFilter(
        `Unknown filter ${describe(typed)}, expected one of ${NAMES.join(', ')}${suggestion(head, NAMES)}`,
      )
    const pair = <Value>(decode: (text: string) => Value): [string, Value] =>
      member === undefined ? pairFrom(text, name, decode) : [member, decode(text)]
    if (name === 'meta') meta.push(pair(decodeValue))
    else if (name === 'targetKey') targetKey.push(pair(decodeValue))
    else if (name === 'value') values.push(pair(valueFrom))
    else if (name === 'changed') changed.push(...(text.startsWith('"') ? [decodeValue(text)] : text.split(/\s*,\s*/)))
    else fields.push([name, READERS[name]?.(text, zone)])
  }
  if (changed.length > 0) fields.push(['changed', changed])
  if (values.length > 0) fields.push(['values', toObject(values)])
  const { target: table, ...rest } = toObject(fields)
  if (table === undefined && targetKey.length > 0)
    throw new InvalidFilter('targetKey: Choose a target table before you filter by its key')
  const target =
    table === undefined ? {} : { target: { table, ...(targetKey.length > 0 && { key: toObject(targetKey) }) } }
  const filter = parseFilter({ ...rest, ...target, meta: toObject(meta) })
  const { from, to } = filter
  if (from && to && from > to)
    throw new InvalidFilter(`from is later than to: ${zone.label(from)} against ${zone.label(to)}. Swap them`)
  return filter
}

/** The text form of a typed filter, which means the same at any time and in any zone. */
export function filterToQuery(filter: ParsedFilter): Query {
  const { actor, changed = [], values = {}, meta, target } = filter
  const pairs = (kind: string, object: object): Query =>
    Object.entries(object).map(([name, value]) => [
      kind,
      `${encodeName(name)}=${value === null ? 'null' : encodeValue(String(value))}`,
    ])
  const texts = [...new Set(['transactionId', ...Object.keys(READERS)])].flatMap((name): Query => {
    const value = name === 'target' ? target?.table : filter[name as keyof ParsedFilter]
    return typeof value === 'string' ? [[name, encodeValue(value)]] : []
  })
  return [
    ...texts,
    ...(actor === undefined ? [] : actorQuery(actor)),
    ...changed.map((column): Query[number] => ['changed', encodeColumn(column)]),
    ...pairs('value', values),
    ...pairs('meta', meta),
    ...pairs('targetKey', target?.key ?? {}),
  ]
}

export function actorQuery(actor: { type: string; id?: string } | null): Query {
  return [['actor', actor?.id === undefined ? (actor?.type ?? 'none') : `${actor.type}:${encodeValue(actor.id)}`]]
}

/** A key column goes by its own name, or as `key.<name>` when that name is taken. */
export function keyToQuery(key: Record<string, string>): Query {
  const isFree = (column: string): boolean => /^\w+$/.test(column) && !NOT_KEYS.includes(column)
  return Object.entries(key).map(([column, value]) => [
    isFree(column) ? column : `key.${encodeValue(column)}`,
    encodeValue(value),
  ])
}

export function keyFrom(query: Query): Record<string, string> {
  const column = (name: string): string => (name.startsWith('key.') ? decodeValue(name.slice(4)) : name)
  return toObject(without(query, ...NOT_KEYS).map(([name, value]) => [column(name), decodeValue(value)]))
}

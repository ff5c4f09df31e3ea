import { type Static, Type } from '@sinclair/typebox'
import { InvalidAction } from '../errors.js'
import { Exact, mended, OneOf, STORABLE, Text, validator } from '../validate.js'
import { ExactNumber, MAX_TEXT, REDACTED } from './schema.js'
import { looksSecret } from './secret-names.js'

export const MAX_TARGETS = 1000
/** Of the details' JSON, in UTF-8. */
export const MAX_DETAILS_BYTES = 16_384
const MAX_KEY_COLUMNS = 32
const MAX_DEPTH = 32

export const ActionName = Text(1, 256)
export const ActionStatus = OneOf(['ok', 'error'])

const KeyValue = Type.Union(
  [Type.String({ maxLength: MAX_TEXT }), ExactNumber, Type.BigInt(), Type.Boolean(), Type.Date()],
  {
    description: `text of at most ${MAX_TEXT} characters, a safe number, a bigint, a boolean or a Date`,
  },
)

/** A row, or with no key a whole table. The table need not be captured. */
export const TargetInput = Exact({
  table: Text(1, 300),
  key: Type.Optional(
    Type.Record(Type.String({ pattern: `^${STORABLE}{1,63}$` }), KeyValue, {
      minProperties: 1,
      maxProperties: MAX_KEY_COLUMNS,
      additionalProperties: false,
      description: `an object with 1 to ${MAX_KEY_COLUMNS} columns and their values`,
    }),
  ),
})
export type TargetInput = Static<typeof TargetInput>

const ActionFields = Exact({
  name: ActionName,
  status: Type.Optional(ActionStatus),
  reason: Type.Optional(Type.Union([Text(0, 65_536), Type.Null()], { description: Text(0, 65_536).description })),
  /** What it was done to. */
  targets: Type.Optional(
    Type.Unsafe<readonly TargetInput[]>(
      Type.Array(TargetInput, { maxItems: MAX_TARGETS, description: `a list of at most ${MAX_TARGETS} targets` }),
    ),
  ),
  /** Anything else, as JSON of at most 16 kB. A key that looks like a secret is masked. */
  details: Type.Optional(Type.Unsafe<object>(Type.Object({}, { description: 'a plain object' }))),
})
const checkAction = validator(ActionFields, InvalidAction)

/** A name, or a name with an outcome, targets and details. */
export type ActionInput = string | Static<typeof ActionFields>

export interface Target {
  /** `schema.table` if there was such a table, and otherwise as it was given. */
  table: string
  key?: Record<string, string>
}

/** What a transaction was for, such as `ticket.closed`. */
export interface Action {
  name: string
  status: 'ok' | 'error'
  reason: string | null
  targets?: Target[]
  details?: Record<string, unknown>
}

// Keys and details are mended: a client must not escape the record by sending what PostgreSQL cannot store.
function parseTarget({ table, key }: TargetInput): Target {
  if (!key) return { table }
  const parts = Object.entries(key).map(([column, value]): [string, string] => {
    const text = value instanceof Date ? value.toISOString() : mended(String(value))
    return [column, looksSecret(column, { inRowKey: true }) ? REDACTED : text]
  })
  return { table, key: Object.fromEntries(parts) }
}

/** A copy of a JSON value that can be stored, without its secrets. */
function masked(value: unknown, depth: number): unknown {
  if (typeof value === 'string') return mended(value)
  if (typeof value !== 'object' || value === null) return value
  if (depth > MAX_DEPTH)
    throw new InvalidAction(`action.details: expected JSON nested at most ${MAX_DEPTH} deep, got deeper`)
  if (Array.isArray(value)) return value.map((item) => masked(item, depth + 1))
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [
      mended(name),
      item !== null && typeof item !== 'boolean' && looksSecret(name) ? REDACTED : masked(item, depth + 1),
    ]),
  )
}

/** JSON would drop a Map's or a Set's contents in silence, and cannot write a bigint. */
function asJson(_name: string, value: unknown): unknown {
  if (value instanceof Map || value instanceof Set) throw new TypeError(`it has a ${value.constructor.name}`)
  return typeof value === 'bigint' ? String(value) : value
}

function parseDetails(details: object): Action['details'] {
  let json: string | undefined
  try {
    json = JSON.stringify(details, asJson)
  } catch (error) {
    const [cause] = (error as Error).message.split('\n')
    throw new InvalidAction(`action.details: expected what JSON can hold, but ${cause}`)
  }
  if (!json?.startsWith('{'))
    throw new InvalidAction('action.details: expected a plain object, got one whose JSON is none')
  const bytes = Buffer.byteLength(json)
  if (bytes > MAX_DETAILS_BYTES)
    throw new InvalidAction(`action.details: expected at most ${MAX_DETAILS_BYTES} bytes of JSON, got ${bytes}`)
  return json === '{}' ? undefined : (masked(JSON.parse(json), 1) as Action['details'])
}

export function parseAction(value: unknown): Action {
  const given = checkAction(typeof value === 'string' ? { name: value } : value, 'action')
  const { name, status = 'ok', reason = null, targets = [] } = given
  const details = given.details && parseDetails(given.details)
  return {
    name,
    status,
    reason,
    ...(targets.length > 0 && { targets: targets.map(parseTarget) }),
    ...(details && { details }),
  }
}

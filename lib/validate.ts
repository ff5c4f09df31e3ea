import {
  type Static,
  type TObject,
  type TProperties,
  type TSchema,
  type TString,
  type TUnsafe,
  Type,
} from '@sinclair/typebox'
import { TypeCompiler } from '@sinclair/typebox/compiler'
import { Errors, type ValueError, ValueErrorType } from '@sinclair/typebox/errors'

type ErrorClass = new (message: string) => Error

/** PostgreSQL can store neither NUL nor half of a surrogate pair. */
export const STORABLE = String.raw`(?:[^\0\ud800-\udfff]|[\ud800-\udbff][\udc00-\udfff])`

/** The text with U+FFFD in place of each of those. */
export const mended = (text: string): string => text.toWellFormed().replaceAll('\0', '\ufffd')

export function Text(
  minLength: number,
  maxLength: number,
  description = `text of ${minLength} to ${maxLength} characters, with no NUL or lone surrogate`,
): TString {
  return Type.String({ minLength, maxLength, pattern: `^${STORABLE}*$`, description })
}

export function Callback<Fn>(): TUnsafe<Fn> {
  return Type.Unsafe<Fn>(Type.Function([], Type.Unknown(), { description: 'a function' }))
}

export function OneOf<const Values extends readonly string[]>(values: Values): TUnsafe<Values[number]> {
  const literals = values.map((value) => Type.Literal(value))
  return Type.Unsafe<Values[number]>(Type.Union(literals, { description: `one of ${values.join(', ')}` }))
}

/** An object that has no keys but the listed ones. */
export function Exact<Properties extends TProperties>(properties: Properties): TObject<Properties> {
  return Type.Object(properties, { additionalProperties: false })
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function'
}

function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null
}

/** Names a value for an error message. Messages reach clients and logs, so this gives shapes, not contents. */
export function describe(value: unknown): string {
  if (typeof value === 'string') {
    return /^[\w .,:/+-]{0,40}$/.test(value) ? `"${value}"` : `text of ${value.length} characters`
  }
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  if (Array.isArray(value)) return `an array of ${value.length}`
  if (!isPlain(value)) return `an instance of ${value.constructor.name}`
  const keys = Object.entries(value).map(([key, item]) =>
    key === 'type' || key === 'id' ? `${key}: ${describe(item)}` : key,
  )
  return keys.length === 0 ? 'an empty object' : `{ ${keys.slice(0, 8).join(', ')} }`
}

export interface Fault {
  path: string[]
  message: string
}

/** A union of records says little. Of its alternatives, the one that fails deepest is the one that was meant. */
function causesOf(error: ValueError): ValueError[] {
  if (!error.schema.ofRecords) return [error]
  const depth = (cause?: ValueError): number =>
    cause ? cause.path.split('/').length - (cause.type === ValueErrorType.ObjectRequiredProperty ? 1 : 0) : 0
  const [meant = []] = error.errors.map((errors) => [...errors]).sort((a, b) => depth(b[0]) - depth(a[0]))
  return depth(meant[0]) > depth(error) ? meant.flatMap(causesOf) : [error]
}

function explain(error: ValueError, subject: string): Fault {
  const path = error.path
    .split('/')
    .slice(1)
    .map((part) => part.replaceAll('~1', '/').replaceAll('~0', '~'))
  const { description, properties } = error.schema as { description?: string; properties?: object }
  if (error.type === ValueErrorType.ObjectAdditionalProperties) {
    const expected = description ?? `one of ${Object.keys(properties ?? {}).join(', ')}`
    const message = `${[subject, ...path.slice(0, -1)].join('.')}: unknown key "${path.at(-1)?.slice(0, 200)}", expected ${expected}`
    return { path, message }
  }
  const expected = description ?? error.message.replace(/^Expected /, '')
  return { path, message: `${[subject, ...path].join('.')}: expected ${expected}, got ${describe(error.value)}` }
}

/** Every place where a value does not fit a schema, each once. */
export function faultsOf(schema: TSchema, value: unknown, subject: string): Fault[] {
  const faults = [...Errors(schema, value)].flatMap(causesOf).map((error) => explain(error, subject))
  return [...new Map(faults.map((fault) => [JSON.stringify(fault.path), fault])).values()]
}

/**
 * Compiles a schema into a function that returns its argument, typed, or throws an error that names the cause. With `all`,
 * it names every cause, one a line.
 */
export function validator<Schema extends TSchema>(
  schema: Schema,
  Invalid: ErrorClass,
  all = false,
): (value: unknown, subject: string) => Static<Schema> {
  const compiled = TypeCompiler.Compile(schema)
  // A Map or a Date has no own keys, and would pass for an empty object.
  const needsPlain = schema.additionalProperties === false
  return (value, subject) => {
    if (!compiled.Check(value)) {
      if (all)
        throw new Invalid(
          faultsOf(schema, value, subject)
            .map(({ message }) => message)
            .join('\n'),
        )
      const errors = [...compiled.Errors(value)]
      // A misspelt key also leaves a required one missing; the misspelling is the cause.
      const cause = errors.find((error) => error.type === ValueErrorType.ObjectAdditionalProperties) ?? errors[0]
      throw new Invalid(explain(causesOf(cause as ValueError)[0] as ValueError, subject).message)
    }
    if (needsPlain && !isPlain(value as object)) {
      throw new Invalid(`${subject}: expected a plain object, got ${describe(value)}`)
    }
    return value
  }
}

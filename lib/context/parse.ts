import { InvalidActor, InvalidContext, InvalidMeta, InvalidOverrides } from '../errors.js'
import { validator } from '../validate.js'
import {
  ACTOR_TYPES,
  ActorInput,
  type ActorRef,
  type AuditContext,
  ContextInput,
  MAX_META_KEY,
  MAX_META_KEYS,
  MAX_TEXT,
  MetaInput,
  Overrides,
} from './schema.js'

type Meta = AuditContext['meta']

const checkActor = validator(ActorInput, InvalidActor)
const checkMeta = validator(MetaInput, InvalidMeta)
const checkOverrides = validator(Overrides, InvalidOverrides)
const checkContext = validator(ContextInput, InvalidContext)

export const NO_META: Meta = Object.freeze({})

// Every request parses these, so the usual shapes are let through by hand. All else goes to the schemas, which decide.
const isLiteral = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype
const isText = (value: unknown, max = MAX_TEXT): value is string =>
  typeof value === 'string' && value !== '' && value.length <= max && !value.includes('\0') && value.isWellFormed()

function isUsualActor(value: unknown): value is { type: (typeof ACTOR_TYPES)[number]; id: string } {
  if (!isLiteral(value)) return false
  for (const key in value) if (key !== 'type' && key !== 'id') return false
  return isText(value.id) && value.id.trim() !== '' && (ACTOR_TYPES as readonly unknown[]).includes(value.type)
}

function isUsualOverrides(value: unknown): value is Overrides {
  if (!isLiteral(value)) return false
  for (const key in value) {
    if ((key !== 'requestId' && key !== 'correlationId') || !(value[key] == null || isText(value[key]))) return false
  }
  return true
}

function isUsualMeta(value: unknown, known: Meta): value is MetaInput {
  if (!isLiteral(value)) return false
  for (const key in value) {
    const item = value[key]
    if (typeof item === 'string' && item === known[key]) continue
    if (!isText(key, MAX_META_KEY) || !(item == null || isText(item))) return false
  }
  return true
}

export function parseActor(value: unknown, subject: string): ActorRef | null {
  const actor = value == null || isUsualActor(value) ? value : checkActor(value, subject)
  if (!actor) return null
  return Object.freeze(actor.type === 'anonymous' ? { type: actor.type } : { type: actor.type, id: String(actor.id) })
}

export function parseOverrides(value: unknown, subject: string): Overrides {
  return isUsualOverrides(value) ? value : checkOverrides(value, subject)
}

/** Adds to `known` the keys of `value` that it lacks. Returns `known` itself when there are none. */
export function mergeMeta(known: Meta, value: unknown, subject: string): Meta {
  if (value == null) return known
  const given = isUsualMeta(value, known) ? value : checkMeta(value, subject)
  let merged: Record<string, string> | undefined
  for (const key of Object.keys(given)) {
    const item = given[key]
    if (item == null || Object.hasOwn(known, key)) continue
    merged ??= known === NO_META ? {} : { ...known }
    // Assigning would take this one key for the prototype.
    if (key === '__proto__') merged = { ...merged, [key]: String(item) }
    else merged[key] = String(item)
  }
  if (!merged) return known
  const count = Object.keys(merged).length
  if (count > MAX_META_KEYS) throw new InvalidMeta(`${subject}: expected at most ${MAX_META_KEYS} keys, got ${count}`)
  return Object.freeze(merged)
}

export function nonBlank(text: string | null | undefined): string | null {
  return text?.trim() ? text : null
}

/**
 * Validates a context that came from outside, such as a queue, and fills in absent fields.
 *
 * @example
 * const context = parseContext(job.data.context)
 */
export function parseContext(value: unknown): AuditContext {
  const { actor, requestId, correlationId, remoteIp, meta } = checkContext(value, 'context')
  return Object.freeze({
    actor: parseActor(actor, 'context.actor'),
    requestId: nonBlank(requestId),
    correlationId: nonBlank(correlationId),
    remoteIp: nonBlank(remoteIp),
    meta: mergeMeta(NO_META, meta, 'context.meta'),
  })
}

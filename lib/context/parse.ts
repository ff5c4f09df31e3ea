import { InvalidActor, InvalidContext, InvalidMeta } from '../errors.js'
import { validator } from '../validate.js'
import { ActorInput, type ActorRef, type AuditContext, ContextInput, MAX_META_KEYS, MetaInput } from './schema.js'

type Meta = AuditContext['meta']

const checkActor = validator(ActorInput, InvalidActor)
const checkMeta = validator(MetaInput, InvalidMeta)
const checkContext = validator(ContextInput, InvalidContext)

export const NO_META: Meta = Object.freeze({})

export function parseActor(value: unknown, subject: string): ActorRef | null {
  const actor = checkActor(value, subject)
  if (!actor) return null
  return Object.freeze(actor.type === 'anonymous' ? { type: actor.type } : { type: actor.type, id: String(actor.id) })
}

/** Adds to `known` the keys of `value` that it lacks. Returns `known` itself when there are none. */
export function mergeMeta(known: Meta, value: unknown, subject: string): Meta {
  if (value == null) return known
  const given = checkMeta(value, subject)
  let merged = known
  for (const key of Object.keys(given)) {
    const item = given[key]
    if (item != null && !Object.hasOwn(known, key)) merged = { ...merged, [key]: String(item) }
  }
  if (merged === known) return known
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

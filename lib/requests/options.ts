import { type Static, Type } from '@sinclair/typebox'
import type { FastifyRequest } from 'fastify'
import { ActionName, type TargetInput } from '../context/action.js'
import { InvalidOptions } from '../errors.js'
import { Callback, Exact, validator } from '../validate.js'

/** The plugin's options for requests. */
export const RequestOptions = Exact({
  /** Gives the writes of each route with no `audit` an action such as `POST /tickets/:id/close`. */
  nameRoutes: Type.Optional(Type.Boolean()),
  /** Records each 401 and 403 as `threadline.denied`. */
  denials: Type.Optional(Type.Boolean()),
})
export type RequestOptions = Static<typeof RequestOptions>

// Fastify does not hand a route's own types to its `config`. A callback may annotate its parameter with them.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type AnyRequest = FastifyRequest & { params: any; query: any; body: any }
type OfRequest<Result> = (request: AnyRequest) => Result | null | undefined | PromiseLike<Result | null | undefined>

const Audit = Exact({
  action: ActionName,
  /** Whether each request gets a record of its own. The default for GET and HEAD, and with `targets` or `details`. */
  record: Type.Optional(Type.Boolean()),
  /** The rows that the request is about. It is called after the handler, or after a hook has replied. */
  targets: Type.Optional(Callback<OfRequest<readonly TargetInput[]>>()),
  /** Anything else to keep in the request's record. It is called when `targets` is. */
  details: Type.Optional(Callback<OfRequest<object>>()),
})
export type Audit = Static<typeof Audit>

/** A route's `config.audit`. */
export type RouteAudit = string | Audit

const checkKind = validator(
  Type.Union([ActionName, Type.Object({})], {
    description: "an action's name of 1 to 256 characters, or { action, record, targets, details }",
  }),
  InvalidOptions,
)
const checkAudit = validator(Audit, InvalidOptions)

export function parseAudit(value: unknown, subject: string): Audit {
  return typeof checkKind(value, subject) === 'string' ? { action: value as string } : checkAudit(value, subject)
}

import { type Static, Type } from '@sinclair/typebox'
import type { FastifyRequest } from 'fastify'
import type { ActorRef } from '../context/schema.js'
import { InvalidOptions } from '../errors.js'
import type { Filter } from '../read/filter.js'
import { Callback, Exact, validator } from '../validate.js'

export type NamedActor = Extract<ActorRef, { id: string }>

/** The host's own data. Only `scopeFn` looks inside, and it may annotate its parameter with any type. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type ThreadlineScope = any

export const Grant = Type.Union([
  Type.Literal(true),
  Exact({ ok: Type.Literal(true), scope: Type.Optional(Type.Unknown()) }),
])
export type Grant = Static<typeof Grant>

type Denial = false | null | undefined | { ok: boolean; scope?: unknown }
type Eventually<Value> = Value | PromiseLike<Value>

const Options = Exact({
  /** Defaults to `/audit`. */
  prefix: Type.Optional(Type.String({ pattern: '^(/|$)', description: 'a path that starts with "/"' })),
  /** Decides who may read. `assigns` is a read-only view of the request. Anything but a grant is a 403. */
  authorizeFn: Callback<(input: { assigns: Readonly<FastifyRequest> }) => Eventually<Grant | Denial>>(),
  /** Decides alone who may export. */
  exportAuthorizeFn: Type.Optional(Callback<(request: FastifyRequest) => Eventually<Grant | Denial>>()),
  /** Turns a grant's scope into a filter that narrows every read and export. */
  scopeFn: Type.Optional(Callback<(scope: ThreadlineScope) => Eventually<Filter>>()),
  /** `false` removes exports. `true` allows them to a scoped grant from `authorizeFn`. */
  exports: Type.Optional(Type.Boolean()),
  /** Records each page as the action `threadline.view` before it is sent. A page that cannot be recorded is a 503. */
  recordViews: Type.Optional(Type.Boolean()),
  /** Gives a display name, or nothing, for each actor of a page, in the same order. */
  namesFn: Type.Optional(
    Callback<
      (actors: readonly NamedActor[], request: FastifyRequest) => Eventually<readonly (string | null | undefined)[]>
    >(),
  ),
  /** Links to the timeline, each by its name, with a filter. */
  views: Type.Optional(
    Type.Unsafe<Record<string, Filter>>(
      Type.Record(Type.String(), Type.Unknown(), { description: 'an object with a filter under each name' }),
    ),
  ),
  /** The zone in which pages show and read times, unless the visitor picks another. Defaults to UTC. */
  timeZone: Type.Optional(Type.String({ description: 'a time zone such as Europe/Berlin' })),
})
export type OperatorOptions = Static<typeof Options>
export const checkOptions = validator(Options, InvalidOptions)

import { type Static, Type } from '@sinclair/typebox'
import type { FastifyRequest } from 'fastify'
import type { ActorRef } from '../../context/schema.js'
import { InvalidOptions, warn } from '../../errors.js'
import { Callback, describe, Exact, isThenable, validator } from '../../validate.js'
import { actorOf, type Identity, metaOf, NOBODY, overridesOf } from '../identity.js'
import { type Auth, type Found, isRefusal, lookUpIn } from './look-up.js'
import { identify, mayHideImpersonation, type SessionResult } from './session.js'

const Options = Exact({
  /** The Better Auth instance. */
  auth: Type.Optional(Type.Unsafe<Auth>(Type.Object({ api: Type.Object({ getSession: Callback() }) }))),
  /** Gives the result of `auth.api.getSession` that the host has already resolved. */
  getSession: Type.Optional(Callback<(request: FastifyRequest) => SessionResult | PromiseLike<SessionResult>>()),
  /** True for a request whose session is not to be looked up or used, such as a static file or a sign-in. */
  skip: Type.Optional(Callback<(request: FastifyRequest) => boolean>()),
})
export type BetterAuthOptions = Static<typeof Options>
const checkOptions = validator(Options, InvalidOptions)

type Eventually<Value> = Value | Promise<Value>

interface LookUp {
  identity: Eventually<Identity>
  empty: boolean
  readers: Set<unknown>
}

export interface BetterAuthCallbacks {
  actorFn: (request: FastifyRequest) => Eventually<ActorRef | null>
  contextOverridesFn: (request: FastifyRequest) => Eventually<{ correlationId?: string }>
  metaFn: (request: FastifyRequest) => Eventually<Record<string, string>>
}

function nobodyIfRefused(error: unknown): Identity {
  if (isRefusal(error)) return NOBODY
  throw error
}

/**
 * The adapter's callbacks, for direct wiring.
 *
 * @example
 * await app.register(threadline, betterAuthCallbacks({ auth }))
 */
export function betterAuthCallbacks(options: BetterAuthOptions): BetterAuthCallbacks {
  const { auth, getSession, skip } = checkOptions(options, 'better-auth options')
  if (!auth === !getSession) {
    throw new InvalidOptions(
      `better-auth options: expected one of auth and getSession, got ${auth ? 'both' : 'neither'}`,
    )
  }
  const fromHost = (request: FastifyRequest): Eventually<Found> => {
    const result = getSession?.(request)
    const found = (given: SessionResult): Found => ({ result: given, whole: false })
    return isThenable(result) ? Promise.resolve(result).then(found) : found(result)
  }
  const lookUp = auth ? lookUpIn(auth) : fromHost
  const lookUps = new WeakMap<FastifyRequest, LookUp>()
  let warned = false

  function identityOf({ result, whole }: Found, { headers }: FastifyRequest): Identity {
    if (whole || !mayHideImpersonation(result, headers)) return identify(result, headers)
    if (!warned) {
      warn(
        'PARTIAL_SESSION',
        'A Better Auth session does not show whether an admin is impersonating, so no actor is stored. Give the adapter "auth", or keep session.impersonatedBy in it, as null if there is none.',
      )
    }
    warned = true
    return NOBODY
  }

  function skips(request: FastifyRequest): boolean {
    const result: unknown = skip?.(request)
    // A promise would pass for true, and every request would lose its actor.
    if (isThenable(result)) throw new InvalidOptions(`skip result: expected true or false, got ${describe(result)}`)
    return Boolean(result)
  }

  function start(request: FastifyRequest): LookUp {
    const entry: LookUp = { identity: NOBODY, empty: false, readers: new Set() }
    const settle = (found: Found): Identity => {
      entry.empty = !found.result
      entry.identity = identityOf(found, request)
      return entry.identity
    }
    try {
      if (!skips(request)) {
        const found = lookUp(request)
        entry.identity =
          found instanceof Promise
            ? found.then(settle, (error) => (entry.identity = nobodyIfRefused(error)))
            : settle(found)
      }
    } catch (error) {
      nobodyIfRefused(error)
    }
    lookUps.set(request, entry)
    return entry
  }

  const answer =
    <Result>(reader: (identity: Identity, request: FastifyRequest) => Result) =>
    (request: FastifyRequest): Eventually<Result> => {
      // Each look-up counts against an API key's rate limit, so its answer is kept. Only a host's `getSession` that
      // found nothing is tried again, when a callback comes back: the host's auth may have run since.
      let entry = lookUps.get(request)
      if (!entry || (getSession && entry.empty && entry.readers.has(reader))) entry = start(request)
      entry.readers.add(reader)
      const { identity } = entry
      return identity instanceof Promise ? identity.then((found) => reader(found, request)) : reader(identity, request)
    }

  return {
    actorFn: answer(actorOf),
    contextOverridesFn: answer((identity, request) => overridesOf('better-auth', identity, request)),
    metaFn: answer(metaOf),
  }
}

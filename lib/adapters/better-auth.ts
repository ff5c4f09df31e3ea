import { type Static, Type } from '@sinclair/typebox'
import type { FastifyRequest } from 'fastify'
import type { ActorRef } from '../context/schema.js'
import { InvalidOptions } from '../errors.js'
import { Callback, Exact, isThenable, validator } from '../validate.js'
import { actorOf, type Identity, metaOf, NOBODY, overridesOf, usableId } from './identity.js'

interface Session {
  id?: unknown
  token?: unknown
  createdAt?: unknown
  impersonatedBy?: unknown
  activeOrganizationId?: unknown
}
type SessionResult = { user?: { id?: unknown } | null; session?: Session | null } | null | undefined

interface Auth {
  api: { getSession: (input: { headers: Headers; query: { disableRefresh: boolean } }) => Promise<SessionResult> }
}

const Options = Exact({
  /** The Better Auth instance. */
  auth: Type.Optional(Type.Unsafe<Auth>(Type.Object({ api: Type.Object({ getSession: Callback() }) }))),
  /** Gives the result of `auth.api.getSession` that the host has already resolved. */
  getSession: Type.Optional(Callback<(request: FastifyRequest) => SessionResult | PromiseLike<SessionResult>>()),
})
export type BetterAuthOptions = Static<typeof Options>
const checkOptions = validator(Options, InvalidOptions)

const SESSION_TOKEN_LENGTH = 32

type Eventually<Value> = Value | Promise<Value>

interface LookUp {
  firstAskedAt: number
  identity: Eventually<Identity>
  empty: boolean
  readers: Set<unknown>
}

export interface BetterAuthCallbacks {
  actorFn: (request: FastifyRequest) => Eventually<ActorRef | null>
  contextOverridesFn: (request: FastifyRequest) => Eventually<{ correlationId?: string }>
  metaFn: (request: FastifyRequest) => Eventually<Record<string, string>>
}

function webHeaders(request: FastifyRequest): Headers {
  const headers = new Headers()
  for (const [name, value] of Object.entries(request.headers)) {
    // HTTP/2 pseudo-headers are not legal names.
    if (!name.startsWith(':')) for (const item of [value ?? []].flat()) headers.append(name, item)
  }
  return headers
}

/**
 * Nothing marks the session that Better Auth makes up for an API key, except that its token is the key that came in
 * a header and that it is created on the spot. A stored session's token comes as a cookie or as a bearer token.
 */
function isApiKey({ token, createdAt }: Session, request: FastifyRequest, firstAskedAt: number): boolean {
  if (typeof token !== 'string' || token === '') return false
  const { cookie, authorization, ...others } = request.headers
  const inKeyHeader = Object.values(others).includes(token)
  const asBearer = authorization?.includes(token) === true
  if (inKeyHeader && !asBearer && !cookie?.includes(token)) return true
  if (!(inKeyHeader || asBearer) || !(createdAt instanceof Date)) return false
  // The host may have resolved it a little earlier, and then only its length tells it from a fresh sign-in.
  return createdAt.getTime() >= firstAskedAt - (token.length === SESSION_TOKEN_LENGTH ? 0 : 60_000)
}

function identify(result: SessionResult, request: FastifyRequest, firstAskedAt: number): Identity {
  if (!result?.session) return NOBODY
  const { session } = result
  const userId = usableId(result.user?.id)
  const ids = { credentialId: usableId(session.id), organizationId: usableId(session.activeOrganizationId) }
  if (session.impersonatedBy != null) {
    return { kind: 'impersonation', actorId: usableId(session.impersonatedBy), impersonatedUserId: userId, ...ids }
  }
  return { kind: isApiKey(session, request, firstAskedAt) ? 'token' : 'session', actorId: userId, ...ids }
}

/** A bad, expired or exhausted key is no actor; the host's auth decides the reply. */
function nobodyIfRefused(error: unknown): Identity {
  const status = (error as { statusCode?: unknown } | null)?.statusCode
  if (status === 401 || status === 403 || status === 429) return NOBODY
  throw error
}

/**
 * The adapter's callbacks, for direct wiring.
 *
 * @example
 * await app.register(threadline, betterAuthCallbacks({ auth }))
 */
export function betterAuthCallbacks(options: BetterAuthOptions): BetterAuthCallbacks {
  const { auth, getSession } = checkOptions(options, 'better-auth options')
  if (!auth === !getSession) {
    throw new InvalidOptions(
      `better-auth options: expected one of auth and getSession, got ${auth ? 'both' : 'neither'}`,
    )
  }
  // A refresh here would extend the session while its new cookie is thrown away.
  const lookUp =
    getSession ??
    ((request: FastifyRequest) =>
      auth?.api.getSession({ headers: webHeaders(request), query: { disableRefresh: true } }))

  const lookUps = new WeakMap<FastifyRequest, LookUp>()

  function start(request: FastifyRequest, firstAskedAt: number): LookUp {
    const entry: LookUp = { firstAskedAt, identity: NOBODY, empty: false, readers: new Set() }
    const settle = (result: SessionResult): Identity => {
      entry.empty = !result
      entry.identity = identify(result, request, firstAskedAt)
      return entry.identity
    }
    try {
      const result = lookUp(request)
      entry.identity = isThenable(result) ? Promise.resolve(result).then(settle, nobodyIfRefused) : settle(result)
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
      // found nothing is tried again, when a callback comes back for the late pass: its auth may have run since.
      let entry = lookUps.get(request)
      if (!entry || (getSession && entry.empty && entry.readers.has(reader))) {
        entry = start(request, entry?.firstAskedAt ?? Date.now())
      }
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

import { type Static, Type } from '@sinclair/typebox'
import type { FastifyRequest } from 'fastify'
import type { ActorRef } from '../context/schema.js'
import { codeOf, InvalidOptions } from '../errors.js'
import { Callback, Exact, validator } from '../validate.js'
import { actorOf, type Identity, metaOf, NOBODY, overridesOf, usableId } from './identity.js'

type Id = string | number | bigint | null
type Entity = { id?: Id } | null

/** What the adapter reads from `request.currentScope`. */
export interface SigraScope {
  user?: Entity
  impersonatingFrom?: Entity
  authMethod?: string | null
  id?: Id
  serviceAccountId?: Id
  tokenId?: Id
  activeOrganizationId?: Id
  activeOrganization?: Entity
  membership?: { organization?: Entity } | null
}

/** What the adapter reads from `request.sigraSession`. */
export interface SigraSession {
  id?: Id
  activeOrganizationId?: Id
}

export interface SigraCallbacks {
  actorFn: (request: FastifyRequest) => ActorRef | null
  contextOverridesFn: (request: FastifyRequest) => { correlationId?: string }
  metaFn: (request: FastifyRequest) => Record<string, string>
}

const Options = Exact({
  /** Loads the Sigra layer, in place of `import('sigra')`. */
  load: Type.Optional(Callback<() => unknown>()),
})
export type SigraOptions = Static<typeof Options>
const checkOptions = validator(Options, InvalidOptions)

// Held in a variable, so that bundlers do not fail on a package that is absent.
const PACKAGE: string = 'sigra'

function identify(request: FastifyRequest): Identity {
  const { currentScope: scope, sigraSession: session } = request as {
    currentScope?: SigraScope | null
    sigraSession?: SigraSession | null
  }
  if (!scope) return NOBODY
  const userId = usableId(scope.user?.id)
  const organizationId =
    usableId(scope.activeOrganizationId) ??
    usableId(scope.activeOrganization?.id) ??
    usableId(scope.membership?.organization?.id) ??
    usableId(session?.activeOrganizationId)

  if (scope.impersonatingFrom != null && (scope.impersonatingFrom as unknown) !== false) {
    const actorId = usableId(scope.impersonatingFrom.id)
    const credentialId = usableId(session?.id)
    return { kind: 'impersonation', actorId, credentialId, impersonatedUserId: userId, organizationId }
  }
  if (scope.authMethod === 'api_token' || scope.authMethod === 'jwt') {
    const actorId = usableId(scope.id) ?? usableId(scope.serviceAccountId) ?? userId
    return { kind: 'token', actorId, credentialId: usableId(scope.tokenId), organizationId }
  }
  if (!scope.user) return { kind: 'none', organizationId }
  return { kind: 'session', actorId: userId, credentialId: usableId(session?.id), organizationId }
}

/** True when Sigra itself is missing, as opposed to something that Sigra imports. */
function isAbsent(error: unknown): boolean {
  if (codeOf(error) !== 'ERR_MODULE_NOT_FOUND' && codeOf(error) !== 'MODULE_NOT_FOUND') return false
  const missing = /^Cannot find (?:package|module) '([^']+)'/.exec((error as Error).message)?.[1]
  return missing === undefined || missing === PACKAGE
}

/** The one gate: the module loads and exports `Session`. */
export async function sigraLoads(options: SigraOptions): Promise<boolean> {
  const { load = () => import(PACKAGE) } = checkOptions(options, 'sigra options')
  try {
    const loaded = (await load()) as { Session?: unknown; default?: { Session?: unknown } } | null | undefined
    return (loaded?.Session ?? loaded?.default?.Session) != null
  } catch (error) {
    if (isAbsent(error)) return false
    throw error
  }
}

export function callbacksFor(loaded: boolean): SigraCallbacks {
  const read = loaded ? identify : () => NOBODY
  return {
    actorFn: (request) => actorOf(read(request)),
    contextOverridesFn: (request) => overridesOf('sigra', read(request), request),
    metaFn: (request) => metaOf(read(request)),
  }
}

import type { FastifyRequest } from 'fastify'
import { readIdHeader } from '../context/headers.js'
import type { ActorRef } from '../context/schema.js'

/** What an auth library says about a request. Every adapter reduces its own session shape to this. */
export interface Identity {
  kind: 'impersonation' | 'token' | 'session' | 'none'
  /** The admin, the service account or the user. */
  actorId?: string
  /** The id of the session or of the token; never its secret. */
  credentialId?: string
  impersonatedUserId?: string
  organizationId?: string
}

export const NOBODY: Identity = { kind: 'none' }

const ACTOR_TYPE = { impersonation: 'admin', token: 'service_account', session: 'user' } as const

/** Text, a bigint or a number that has not been rounded. */
export function usableId(value: unknown): string | undefined {
  if (typeof value === 'string') return value.trim() ? value : undefined
  return typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : undefined
}

export function actorOf({ kind, actorId }: Identity): ActorRef | null {
  return kind === 'none' || actorId === undefined ? null : { type: ACTOR_TYPE[kind], id: actorId }
}

export function overridesOf(prefix: string, identity: Identity, request: FastifyRequest): { correlationId?: string } {
  const { kind, credentialId, impersonatedUserId, organizationId } = identity
  if (kind === 'none' || !credentialId || readIdHeader(request, 'x-correlation-id')) return {}
  const organization = organizationId ? `:org:${organizationId}` : ''
  if (kind !== 'impersonation') return { correlationId: `${prefix}-${kind}:${credentialId}${organization}` }
  if (!impersonatedUserId) return {}
  return { correlationId: `${prefix}-imp:${credentialId}:user:${impersonatedUserId}${organization}` }
}

export function metaOf({ organizationId, impersonatedUserId }: Identity): Record<string, string> {
  const meta: Record<string, string> = {}
  if (organizationId) meta.organizationId = organizationId
  if (impersonatedUserId) meta.impersonatedUserId = impersonatedUserId
  return meta
}

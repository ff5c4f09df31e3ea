import type { IncomingHttpHeaders } from 'node:http'
import { type Identity, NOBODY, usableId } from '../identity.js'

interface Session {
  id?: unknown
  token?: unknown
  createdAt?: unknown
  impersonatedBy?: unknown
  activeOrganizationId?: unknown
}
export type SessionResult = { user?: { id?: unknown } | null; session?: Session | null } | null | undefined

/** The session that Better Auth makes up for an API key has these fields, in an order that no stored one has. */
const KEY_SESSION = 'id token userId userAgent ipAddress createdAt updatedAt expiresAt'
const STORED_FIELDS = ['userId', 'expiresAt', 'createdAt', 'updatedAt']

function isApiKey(session: Session, { cookie, authorization, ...others }: IncomingHttpHeaders): boolean {
  if (Object.keys(session).join(' ') === KEY_SESSION) return true
  // A stored session's token comes as a cookie or as a bearer token.
  const { token } = session
  if (typeof token !== 'string' || token === '' || cookie?.includes(token) || authorization?.includes(token))
    return false
  return Object.values(others).includes(token)
}

/** Whether a session has been cut down, as `customSession` may do, so far that an impersonation would not show. */
export function mayHideImpersonation(result: SessionResult, { cookie, authorization }: IncomingHttpHeaders): boolean {
  if (!result || !(cookie ?? authorization)) return false
  const session = result.session ?? {}
  if ('impersonatedBy' in session) return false
  return !STORED_FIELDS.every((field) => field in session) || /[.-]admin_session=[^;]/.test(cookie ?? '')
}

export function identify(result: SessionResult, headers: IncomingHttpHeaders): Identity {
  if (!result?.session) return NOBODY
  const { session } = result
  const userId = usableId(result.user?.id)
  const ids = { credentialId: usableId(session.id), organizationId: usableId(session.activeOrganizationId) }
  if (session.impersonatedBy != null) {
    return { kind: 'impersonation', actorId: usableId(session.impersonatedBy), impersonatedUserId: userId, ...ids }
  }
  return { kind: isApiKey(session, headers) ? 'token' : 'session', actorId: userId, ...ids }
}

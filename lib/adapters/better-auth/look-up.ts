import type { FastifyRequest } from 'fastify'
import type { SessionResult } from './session.js'

export interface Auth {
  api: { getSession: (input: { headers: Headers; query: { disableRefresh: boolean } }) => Promise<SessionResult> }
}

/** A Better Auth instance has this too, though its types differ from one configuration to the next. */
interface Internals {
  $context?: Promise<{ options: { plugins?: { id: string }[] } }>
}

/** A look-up's result, and whether that is the session as Better Auth holds it. */
export interface Found {
  result: SessionResult
  whole: boolean
}

interface Call {
  threadlineSees?: (session: SessionResult) => void
  context: { session: SessionResult }
}

/** Shows a call that asks for it the session behind its reply. It never matches, so it changes nothing. */
const OBSERVER = {
  id: 'threadline',
  hooks: {
    after: [
      {
        matcher(call: Call): boolean {
          call.threadlineSees?.(call.context.session)
          return false
        },
        handler: (): void => {},
      },
    ],
  },
}

/** `customSession` replaces `getSession`, and its reply may leave out that an admin is impersonating. */
async function observeCustomSessions(auth: Internals): Promise<void> {
  const options = (await auth.$context)?.options
  const ids = options?.plugins?.map(({ id }) => id) ?? []
  if (options?.plugins && ids.includes('custom-session') && !ids.includes(OBSERVER.id)) {
    options.plugins = [...options.plugins, OBSERVER]
  }
}

function webHeaders(request: FastifyRequest): Headers {
  const headers = new Headers()
  for (const [name, value] of Object.entries(request.headers)) {
    // HTTP/2 pseudo-headers are not legal names.
    if (!name.startsWith(':')) for (const item of [value ?? []].flat()) headers.append(name, item)
  }
  const authority = request.headers[':authority']
  if (typeof authority === 'string') headers.set('host', authority)
  return headers
}

/** Asks Better Auth for a request's session. */
export function lookUpIn(auth: Auth): (request: FastifyRequest) => Promise<Found> {
  let observing: Promise<void> | undefined
  return async (request) => {
    await (observing ??= observeCustomSessions(auth as Internals))
    let seen: SessionResult
    const input = {
      headers: webHeaders(request),
      // A refresh here would extend the session while its new cookie is thrown away.
      query: { disableRefresh: true },
      threadlineSees: (session: SessionResult) => (seen = session),
    }
    const result = await auth.api.getSession(input)
    // A `customSession` that gives nothing has refused the user.
    return result && seen ? { result: seen, whole: true } : { result, whole: false }
  }
}

/** A bad, expired or exhausted key, or a host that Better Auth does not serve. The host's auth decides the reply. */
export function isRefusal(error: unknown): boolean {
  const { statusCode, message } = (error ?? {}) as { statusCode?: unknown; message?: unknown }
  if (statusCode === 401 || statusCode === 403 || statusCode === 429) return true
  // These come as a 500 with no code.
  const unknownHost =
    /is not in the allowed hosts list|^Could not determine host|^Dynamic baseURL could not be resolved/
  return statusCode === 500 && unknownHost.test(String(message))
}

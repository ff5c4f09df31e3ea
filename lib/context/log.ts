import type { FastifyReply } from 'fastify'
import type { RequestContext } from './request-context.js'

/** Adds the actor and the correlation id to a request's log lines, each as soon as it is settled. */
export function logContext(reply: FastifyReply, state: RequestContext): void {
  let logged: { actor?: unknown; correlationId?: unknown } = {}
  state.onSettled = () => {
    const { actor, correlationId } = state.settled
    // Only what is new: pino would print a key twice.
    const added = {
      ...(actor && !logged.actor && { actor }),
      ...(correlationId && !logged.correlationId && { correlationId }),
    }
    logged = { actor, correlationId }
    if (added.actor ?? added.correlationId) reply.request.log = reply.log = reply.request.log.child(added)
  }
}

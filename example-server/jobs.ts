import type { FastifyInstance } from 'fastify'
import { currentContext, parseContext, withContext } from 'fastify-threadline'

export interface Jobs {
  enqueue: (ticketId: number) => void
  idle: () => Promise<void>
}

/** Closes solved tickets in the background. A message is JSON, as it would be in a real queue. */
export function createJobs(app: FastifyInstance): Jobs {
  let queue = Promise.resolve()

  // With auditedPool this would be a plain pool.query. PGlite has no pool.
  const close = (ticketId: number): Promise<unknown> =>
    app.auditTrail.transaction(
      currentContext() ?? {},
      (tx) => tx.query(`update helpdesk.tickets set status = 'closed' where id = $1`, [ticketId]),
      { action: 'ticket.closed' },
    )

  async function work(message: string): Promise<void> {
    const { ticketId, context } = JSON.parse(message) as { ticketId: number; context: unknown }
    const { correlationId, meta } = parseContext(context)
    const actor = { type: 'job', id: 'close-solved' } as const
    await withContext({ actor, correlationId, meta: { organizationId: meta.organizationId } }, () => close(ticketId))
  }

  return {
    enqueue(ticketId) {
      const message = JSON.stringify({ ticketId, context: currentContext() })
      queue = queue.then(() => work(message)).catch((error) => app.log.error(error))
    },
    idle: () => queue,
  }
}

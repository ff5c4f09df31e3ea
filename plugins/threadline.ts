import type { FastifyInstance, FastifyRequest } from 'fastify'
import fp from 'fastify-plugin'
import { addContexts, type ThreadlineOptions } from '../lib/context/hooks.js'
import type { AuditContext, Callbacks } from '../lib/context/schema.js'

export { currentContext, withContext } from '../lib/context/ambient.js'
export { parseContext } from '../lib/context/parse.js'
export type { ActorRef, AuditContext, Callbacks, ContextInput } from '../lib/context/schema.js'
export type { ThreadlineOptions }

declare module 'fastify' {
  interface FastifyRequest {
    /** Who is acting, with request and correlation ids. */
    readonly threadline: AuditContext
  }
  interface FastifyInstance {
    readonly threadline: {
      /** Adds an adapter's callbacks for the routes of this scope. They are asked after those added earlier. */
      use(callbacks: Callbacks): void
      /**
       * Asks the callbacks again, async ones too, for what the request's context lacks. Gives that context.
       *
       * @example
       * await request.jwtVerify()
       * await app.threadline.refresh(request)
       */
      refresh(request: FastifyRequest): Promise<AuditContext>
    }
  }
}

async function threadline(app: FastifyInstance, options: ThreadlineOptions): Promise<void> {
  const { of, use, refresh } = addContexts(app, options)
  app.decorateRequest('threadline', {
    getter(this: FastifyRequest) {
      return of(this)
    },
  })
  app.decorate('threadline', {
    getter() {
      return { use: (callbacks: Callbacks) => use(this, callbacks), refresh }
    },
  })
}

export default fp(threadline, { name: 'fastify-threadline', fastify: '5.x' })

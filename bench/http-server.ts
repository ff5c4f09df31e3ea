import { fastifyRequestContext, requestContext } from '@fastify/request-context'
import Fastify, { type FastifyRequest } from 'fastify'
import threadline, { currentContext } from 'fastify-threadline'
import threadlinePostgres from 'fastify-threadline/postgres'
import sigra from 'fastify-threadline/sigra'
import pg from 'pg'

declare module '@fastify/request-context' {
  interface RequestContextData {
    actor: unknown
  }
}

const app = Fastify()
app.decorateRequest('currentScope')
app.decorateRequest('sigraSession')
// The host's auth, which every side pays for.
app.addHook('onRequest', (request, _reply, done) => {
  request.currentScope = { user: { id: 'u42', role: 'customer' }, activeOrganizationId: 'o7' }
  request.sigraSession = { id: 's1' }
  done()
})
const actorFn = ({ currentScope }: FastifyRequest) => ({ type: 'user' as const, id: currentScope?.user?.id ?? '' })

/** Each sets the app up, and gives the way to its actor. */
const SIDES = {
  bare: async () => (request: FastifyRequest) => request.currentScope,
  async core() {
    await app.register(threadline, { actorFn })
    return (request: FastifyRequest) => request.threadline.actor
  },
  async sigra() {
    await app.register(threadline)
    await app.register(sigra, { load: () => ({ Session: class {} }) })
    return (request: FastifyRequest) => request.threadline.actor
  },
  async ambient() {
    await app.register(threadline, { actorFn })
    // The pool never connects.
    await app.register(threadlinePostgres, { db: new pg.Pool(), install: false })
    return () => currentContext()?.actor
  },
  async requestContext() {
    await app.register(fastifyRequestContext, {
      defaultStoreValues: (request) => ({
        actor: actorFn(request),
        requestId: request.headers['x-request-id'] ?? request.id,
        correlationId: request.headers['x-correlation-id'],
        remoteIp: request.ip,
      }),
    })
    return () => requestContext.get('actor')
  },
}
export type Side = keyof typeof SIDES

const actorOf = await SIDES[process.argv[2] as Side]()
app.get('/', async (request) => ({ signedIn: Boolean(actorOf(request)) }))
process.once('disconnect', () => process.exit())
process.send?.(await app.listen({ host: '127.0.0.1', port: 0 }))

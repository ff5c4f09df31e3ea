import { type Static, Type } from '@sinclair/typebox'
import type { FastifyInstance, FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import fp from 'fastify-plugin'
import { type Ambient, ambientStorage, bindEmitter, kStartAmbient } from '../lib/context/ambient.js'
import { addLastPreHandler } from '../lib/context/last-pre-handler.js'
import { RequestContext } from '../lib/context/request-context.js'
import { type AuditContext, Callbacks } from '../lib/context/schema.js'
import { Sources } from '../lib/context/sources.js'
import { InvalidOptions } from '../lib/errors.js'
import { Exact, validator } from '../lib/validate.js'

export { currentContext, withContext } from '../lib/context/ambient.js'
export { parseContext } from '../lib/context/parse.js'
export type { ActorRef, AuditContext, Callbacks, ContextInput } from '../lib/context/schema.js'

declare module 'fastify' {
  interface FastifyRequest {
    /** Who is acting, with request and correlation ids. */
    readonly threadline: AuditContext
  }
  interface FastifyInstance {
    readonly threadline: {
      /** Adds an adapter's callbacks for the routes of this scope. They are asked after those added earlier. */
      use(callbacks: Callbacks): void
    }
  }
}

const Options = Exact({
  ...Callbacks.properties,
  /** Adds the actor and the correlation id to the lines of `request.log`. */
  log: Type.Optional(Type.Boolean()),
})
export type ThreadlineOptions = Static<typeof Options>

const checkOptions = validator(Options, InvalidOptions)
const checkCallbacks = validator(Callbacks, InvalidOptions)

const kState = Symbol('threadline.state')
type Request = FastifyRequest & { [kState]?: RequestContext | null }

/** Binds only what `previous` lacked: pino would print a key twice. */
function bindLog(request: FastifyRequest, reply: FastifyReply, previous?: AuditContext): void {
  const { actor, correlationId } = request.threadline
  request.log = reply.log = request.log.child({
    ...(actor && !previous?.actor && { actor }),
    ...(correlationId && !previous?.correlationId && { correlationId }),
  })
}

async function threadline(app: FastifyInstance, options: ThreadlineOptions): Promise<void> {
  const { log = false, ...callbacks } = checkOptions(options, 'threadline options')
  const sources = new Sources()
  sources.add(app, callbacks)
  let ambientStarted = false

  const stateOf = (request: Request): RequestContext =>
    (request[kState] ??= new RequestContext(request, sources.questionsFor(request.server)))
  const ambientOf = (request: Request): Ambient => ({ read: () => stateOf(request).forWrite() })

  function ask(
    pass: 'askEarly' | 'askLate',
    request: Request,
    reply: FastifyReply,
    done: HookHandlerDoneFunction,
  ): void {
    const state = stateOf(request)
    const previous = log && pass === 'askLate' ? state.context : undefined
    const pending = state[pass]()
    const proceed = (): void => {
      if (log) bindLog(request, reply, previous)
      done()
    }
    // Fastify takes a falsy error for success.
    if (pending) pending.then(proceed, (error?: Error) => done(error || new Error('A threadline callback rejected')))
    else proceed()
  }

  const ensureLastPreHandler = addLastPreHandler(app, function threadlineLatePass(request, reply, done) {
    // Entered again, because a callback-style hook may have called `done` from another request's async context.
    if (ambientStarted) ambientStorage.run(ambientOf(request), ask, 'askLate', request, reply, done)
    else ask('askLate', request, reply, done)
  })

  app.addHook('onRequest', (request, reply, done) => {
    ensureLastPreHandler(request)
    if (!ambientStarted) return ask('askEarly', request, reply, done)
    const ambient = ambientOf(request)
    bindEmitter(request.raw, ambient)
    bindEmitter(reply.raw, ambient)
    ambientStorage.run(ambient, ask, 'askEarly', request, reply, done)
  })

  app.decorateRequest(kState, null)
  app.decorateRequest('threadline', {
    getter() {
      return stateOf(this).context
    },
  })
  app.decorate('threadline', {
    getter() {
      return { use: (added: Callbacks) => sources.add(this, checkCallbacks(added, 'threadline.use')) }
    },
  })
  app.decorate(kStartAmbient, () => {
    ambientStarted = true
  })
}

export default fp(threadline, { name: 'fastify-threadline', fastify: '5.x' })

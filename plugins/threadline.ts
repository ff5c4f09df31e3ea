import { type Static, Type } from '@sinclair/typebox'
import type { FastifyInstance, FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import fp from 'fastify-plugin'
import { type Ambient, ambientStorage, bindEmitter, kStartAmbient } from '../lib/context/ambient.js'
import { RequestContext } from '../lib/context/request-context.js'
import { amendRoutes, type Hook } from '../lib/context/route-hooks.js'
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
function bindLog(reply: FastifyReply, { actor, correlationId }: AuditContext, previous?: AuditContext): void {
  reply.request.log = reply.log = reply.request.log.child({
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
  const ambientOf = (request: Request): Ambient => ({ read: () => stateOf(request).current() })

  function ask(
    pass: 'askEarly' | 'askLate',
    request: Request,
    reply: FastifyReply,
    done: HookHandlerDoneFunction,
  ): void {
    const state = stateOf(request)
    const previous = log && pass === 'askLate' ? state.settled : undefined
    const pending = state[pass]()
    const proceed = (): void => {
      if (log) bindLog(reply, state.settled, previous)
      done()
    }
    // Fastify takes a falsy error for success.
    if (pending) pending.then(proceed, (error?: Error) => done(error || new Error('A threadline callback rejected')))
    else proceed()
  }

  // A callback-style hook may call `done` from another request's async context, so every hook enters its own.
  const inOwnContext = (hook: Hook): Hook =>
    function (request, ...rest) {
      return ambientStorage.run(ambientOf(request), () => hook.call(this, request, ...rest))
    }
  const amendRoute = amendRoutes(app, function threadlineLatePass(request, reply, done) {
    ask('askLate', request, reply, done)
  })
  // Does for the error handler what the late pass does for the handler.
  app.addHook('onError', (_request, _reply, _error, done) => done())

  app.addHook('onRequest', (request, reply, done) => {
    amendRoute(request, ambientStarted ? inOwnContext : undefined)
    if (!ambientStarted) return ask('askEarly', request, reply, done)
    const ambient = ambientOf(request)
    bindEmitter(request.raw, ambient)
    bindEmitter(reply.raw, ambient)
    ambientStorage.run(ambient, ask, 'askEarly', request, reply, done)
  })

  app.decorateRequest(kState, null)
  app.decorateRequest('threadline', {
    getter() {
      return stateOf(this).current()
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

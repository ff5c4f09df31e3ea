import { type Static, Type } from '@sinclair/typebox'
import type { FastifyInstance, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import { InvalidOptions } from '../errors.js'
import { describe, Exact, validator } from '../validate.js'
import { ambientStorage, bindEmitter } from './ambient.js'
import { logContext } from './log.js'
import { RequestContext } from './request-context.js'
import { amendRoutes, type Hook } from './route-hooks.js'
import { type AuditContext, Callbacks } from './schema.js'
import { Sources } from './sources.js'
import { followUpgrade } from './websocket.js'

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

/** What the core plugin's decorators hand over to. */
export interface Contexts {
  of: (request: FastifyRequest) => AuditContext
  use: (scope: object, callbacks: Callbacks) => void
  refresh: (request: FastifyRequest) => Promise<AuditContext>
}

const kAmbient = Symbol('threadline.ambient')

export type StateOf = (request: FastifyRequest) => RequestContext

/** Makes each request's context ambient. The core alone does not, because that slows every promise in the process. */
export function startAmbient(app: FastifyInstance): StateOf {
  const ambient = app.getDecorator<{ on: boolean; stateOf: StateOf }>(kAmbient)
  ambient.on = true
  return ambient.stateOf
}

function finish(pass: PromiseLike<void> | undefined, done: HookHandlerDoneFunction): void {
  if (!pass) return done()
  // Fastify takes a falsy error for success.
  pass.then(
    () => done(),
    (error?: Error) => done(error || new Error('A threadline callback rejected')),
  )
}

/** Adds the hooks that build a context for each request of `app`. */
export function addContexts(app: FastifyInstance, options: ThreadlineOptions): Contexts {
  const { log = false, ...callbacks } = checkOptions(options, 'threadline options')
  const sources = new Sources()
  sources.add(app, callbacks)
  const stateOf = (request: Request): RequestContext =>
    (request[kState] ??= new RequestContext(request, sources.questionsFor(request.server)))
  const ambient = { on: false, stateOf }
  app.decorate(kAmbient, ambient)
  app.decorateRequest(kState, null)

  // A callback-style hook may call `done` from another request's async context, so every hook enters its own.
  const inOwnContext = (hook: Hook): Hook =>
    function (...args) {
      return ambientStorage.run(stateOf(args[0]).ambient, Reflect.apply, hook, this, args) as unknown
    }
  const amendRoute = amendRoutes(app, function threadlineLatePass(request, _reply, done) {
    finish(stateOf(request).askLate(), done)
  })
  // Being a hook, this also brings the error handler into the request's own async context.
  app.addHook('onError', (request, _reply, _error, done) => {
    stateOf(request).noteFailure()
    done()
  })

  app.addHook('onRequest', (request, reply, done) => {
    amendRoute(request, ambient.on ? inOwnContext : undefined)
    const state = stateOf(request)
    if (log) logContext(reply, state)
    if (!ambient.on) return finish(state.ask(), done)
    bindEmitter(request.raw, state.ambient)
    bindEmitter(reply.raw, state.ambient)
    if (request.headers.upgrade) followUpgrade(request, state.ambient)
    ambientStorage.run(state.ambient, () => finish(state.ask(), done))
  })

  return {
    of: (request) => stateOf(request).current(),
    use: (scope, added) => sources.add(scope, checkCallbacks(added, 'threadline.use')),
    async refresh(request) {
      if (!(kState in Object(request))) {
        throw new InvalidOptions(`threadline.refresh: expected a Fastify request, got ${describe(request)}`)
      }
      const state = stateOf(request)
      await state.ask()
      return state.current()
    },
  }
}

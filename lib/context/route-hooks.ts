import type { FastifyInstance, FastifyRequest, preHandlerHookHandler } from 'fastify'

export type Hook = (this: unknown, request: FastifyRequest, ...rest: unknown[]) => unknown

const STAGES = [
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onSend',
  'onError',
  'onResponse',
  'onTimeout',
  'onRequestAbort',
] as const

/** Fastify's own record of a route or a not-found handler. */
export interface RouteRecord extends Record<(typeof STAGES)[number], Hook[] | null> {
  config: FastifyRequest['routeOptions']['config']
  handler: Hook
  server: FastifyInstance
}

let recordKey: symbol | undefined

export function routeRecordOf(request: FastifyRequest): RouteRecord | undefined {
  recordKey ??= Object.getOwnPropertySymbols(request).find((key) => key.description === 'fastify.context')
  return recordKey && (request as unknown as Record<symbol, RouteRecord>)[recordKey]
}

/** The body's parser and the validators follow these stages, in the async context that their last hook left. */
const BEFORE_BODY = ['onRequest', 'preParsing', 'preValidation'] as const
const passOn: Hook = (...args) => (args.at(-1) as () => void)()

/**
 * Makes `last` the last `preHandler` of every route, after the route's own. Call the returned function at the start
 * of each request; given `wrap`, it also wraps each of the route's hooks, once.
 */
export function amendRoutes(
  app: FastifyInstance,
  last: preHandlerHookHandler,
): (request: FastifyRequest, wrap?: (hook: Hook) => Hook) => void {
  app.addHook('onRoute', function (route) {
    // Deferred, so that hooks added by later onRoute listeners come first.
    this.after(() => {
      route.preHandler = [route.preHandler ?? [], last].flat()
    })
  })

  // onRoute never sees not-found handlers, nor routes declared before this plugin loaded, which is all that follow
  // a `register` with no `await`, nor a scope's hooks. Fastify has no public way to those, so its record is amended.
  const amended = new WeakSet<RouteRecord>()
  return (request, wrap) => {
    const route = routeRecordOf(request)
    if (!route || amended.has(route)) return
    amended.add(route)
    const preHandlers = route.preHandler ?? []
    if (!preHandlers.at(-1)?.name.endsWith(last.name)) route.preHandler = [...preHandlers, last as Hook]
    if (!wrap) return
    // In place: this request is partway through its onRequest hooks.
    for (const stage of BEFORE_BODY) route[stage]?.push(passOn)
    for (const stage of STAGES) route[stage]?.forEach((hook, index, hooks) => (hooks[index] = wrap(hook)))
  }
}

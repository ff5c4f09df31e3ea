import type { FastifyInstance, FastifyRequest, preHandlerHookHandler } from 'fastify'

interface RouteRecord {
  preHandler: preHandlerHookHandler[] | null
}

/**
 * Makes `hook` the last `preHandler` of every route, after the route's own. Call the returned function at the
 * start of each request.
 */
export function addLastPreHandler(
  app: FastifyInstance,
  hook: preHandlerHookHandler,
): (request: FastifyRequest) => void {
  app.addHook('onRoute', function (route) {
    // Deferred, so that hooks added by later onRoute listeners come first.
    this.after(() => {
      route.preHandler = [route.preHandler ?? [], hook].flat()
    })
  })

  // onRoute never sees not-found handlers, nor routes declared before this plugin loaded, which is all that follow
  // a `register` with no `await`. Fastify has no public way to reach those, so its route record is amended.
  const checked = new WeakSet<RouteRecord>()
  let recordKey: symbol | undefined
  return (request) => {
    recordKey ??= Object.getOwnPropertySymbols(request).find((key) => key.description === 'fastify.context')
    const route = recordKey && (request as unknown as Record<symbol, RouteRecord>)[recordKey]
    if (!route || checked.has(route)) return
    checked.add(route)
    const hooks = route.preHandler ?? []
    if (!hooks.at(-1)?.name.endsWith(hook.name)) route.preHandler = [...hooks, hook]
  }
}

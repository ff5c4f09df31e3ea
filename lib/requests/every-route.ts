import type { FastifyInstance } from 'fastify'
import type { RouteRecord } from '../context/route-hooks.js'

/**
 * Every route of the server, in any scope. `onRoute` misses those that were declared before a plugin loaded, and Fastify
 * has no list. But its router shows each route to a function in the options of `printRoutes`, which it first tries to set.
 * Should that change, this finds none, and a route is checked by its first request instead.
 */
export function everyRoute(app: FastifyInstance): Set<RouteRecord> {
  const routes = new Set<RouteRecord>()
  function collect(route?: { store?: RouteRecord }): object {
    if (route?.store?.config && route.store.server) routes.add(route.store)
    return {}
  }
  // With no method, the router would build a second tree of all its routes.
  for (const method of app.supportedMethods) {
    const options = { method, includeMeta: true }
    app.printRoutes(Object.defineProperty(options, 'buildPrettyMeta', { get: () => collect, set() {} }))
  }
  return routes
}

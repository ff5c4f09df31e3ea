import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { StateOf } from '../context/hooks.js'
import { type Hook, type RouteRecord, routeRecordOf } from '../context/route-hooks.js'
import { InvalidOptions } from '../errors.js'
import type { TrailParts } from '../trail.js'
import { Denials } from './denials.js'
import { everyRoute } from './every-route.js'
import { isDenial } from './facts.js'
import type { RequestOptions } from './options.js'
import { watchHandler, watchOtherEndings } from './other-endings.js'
import { Recorder } from './recorder.js'
import { statusOf } from './reply.js'
import { actionOfWrites, auditToRecord, routeOf, routeWith, subjectOf } from './route.js'
import { type Send, type Shared, Visit } from './visit.js'

/** How long closing waits for handlers that are still running. */
const CLOSING_MS = 1000

/** A scope may have a postgres plugin of its own. The nearest one records a route's requests. */
const kOwner = Symbol('threadline.requests')
const ownerOf = (scope: FastifyInstance): unknown => (scope as { [kOwner]?: unknown })[kOwner]

function removeHook(route: RouteRecord, stage: 'onRequest' | 'onSend', { name }: { name: string }): void {
  const others = route[stage]?.filter((hook) => hook.name !== `bound ${name}`)
  route[stage] = others?.length ? others : null
}

async function finish({ open, denials }: Shared): Promise<void> {
  for (let waited = 0; open.size > 0 && waited < CLOSING_MS; waited += 10) await sleep(10)
  await Promise.all([...open].map((visit) => visit.recordNow(null)))
  await denials?.flush()
}

/** Adds the hooks behind `config.audit`, `nameRoutes` and `denials`. */
export function watchRequests(
  app: FastifyInstance,
  { store, monitor }: TrailParts,
  stateOf: StateOf,
  { nameRoutes = false, denials: recordsDenials = false }: RequestOptions,
): void {
  const keeping = { recorder: new Recorder(store), failures: monitor.requests }
  const denials = recordsDenials ? new Denials(keeping, app.log) : undefined
  const shared: Shared = { ...keeping, stateOf, denials, open: new Set() }
  const kVisit = Symbol('threadline.visit')
  type Request = FastifyRequest & { [kVisit]?: Visit }
  const amended = new WeakSet<object>()
  const isNew = (part: object): boolean => !amended.has(part) && Boolean(amended.add(part))
  app.decorate(kOwner, shared)

  /** Undefined if there is nothing to record. A hook that comes before this plugin's may have replied. */
  function visitFor(request: Request, reply: FastifyReply, statusCode: number): Visit | undefined {
    if (request[kVisit] || ownerOf(request.server) !== shared) return request[kVisit]
    const route = routeOf(request)
    if (!auditToRecord(route, request) && !(denials && isDenial(statusCode))) return undefined
    return (request[kVisit] = new Visit(shared, route, reply))
  }

  function threadlineNameRequest(request: Request, reply: FastifyReply, done: () => void): void {
    if (ownerOf(request.server) !== shared) return done()
    const route = routeOf(request)
    stateOf(request).ambient.action = actionOfWrites(route, request.method, nameRoutes)
    if (!auditToRecord(route, request)) return done()
    watchOtherEndings((request[kVisit] ??= new Visit(shared, route, reply)))
    const record = routeRecordOf(request)
    if (record && isNew(record)) watchHandler(record, (other: Request) => other[kVisit])
    done()
  }

  function recordReply(request: FastifyRequest, reply: FastifyReply, payload: unknown, send: Send): void {
    const visit = visitFor(request, reply, statusOf(reply, payload))
    if (visit) visit.recordThenSend(payload, send)
    else send(null)
  }

  // Any later hook could change the status, or add to a 503. So the work is done in a hook that this one puts last.
  function threadlineWatchReply(request: FastifyRequest, reply: FastifyReply, payload: unknown, send: Send): void {
    const hooks = routeRecordOf(request)?.onSend
    if (!hooks) return recordReply(request, reply, payload, send)
    if (isNew(hooks)) hooks.push(recordReply as Hook)
    send(null)
  }

  app.addHook('onRequest', threadlineNameRequest)
  app.addHook('onSend', threadlineWatchReply)

  app.addHook('onReady', async () => {
    for (const record of everyRoute(app)) {
      const { audit } = routeWith(record.config)
      const owner = ownerOf(record.server)
      if (audit && !owner) {
        throw new InvalidOptions(
          `${subjectOf(record.config)}: expected fastify-threadline/postgres in this route's scope, found it only in another. Register it in this scope or above`,
        )
      }
      if (audit || owner !== shared) continue
      // A route that uses none of this runs none of it.
      if (!nameRoutes) removeHook(record, 'onRequest', threadlineNameRequest)
      if (!denials) removeHook(record, 'onSend', threadlineWatchReply)
    }
  })
  app.addHook('onClose', () => finish(shared))
  if (!denials) return

  // For a denial that was written to `reply.raw`, as a middleware does.
  app.addHook('onResponse', (request, reply, done) => {
    if (isDenial(reply.statusCode)) void visitFor(request, reply, reply.statusCode)?.recordNow(reply.statusCode)
    done()
  })
  // A host's `onClose` may end the pool before this plugin's has run.
  app.addHook('preClose', () => denials.flush())
}

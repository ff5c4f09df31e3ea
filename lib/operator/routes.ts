import type { FastifyInstance, FastifyReply } from 'fastify'
import { filterFrom, type Query, queryOf, valueIn, without } from '../read/text/query.js'
import { Zone } from '../read/text/zone.js'
import { InvalidOptions, NotRecorded } from '../errors.js'
import { lacksIndex } from '../read/scope.js'
import type { TrailParts } from '../trail.js'
import { gatekeeper } from './access.js'
import { NO_GLOSSARY } from './glossary.js'
import { Links } from './links.js'
import { parseViews, viewsWithin } from './named-views.js'
import type { OperatorOptions } from './options.js'
import { coveragePage } from './pages/coverage.js'
import { searchPage } from './pages/search.js'
import { timelinePage } from './pages/timeline.js'
import { transactionPage } from './pages/transaction.js'
import { transactionsPage } from './pages/transactions.js'
import { recordView } from './record-view.js'
import { forbid, prefersJson, refuse, sendPage, sendProblem } from './replies.js'
import type { Respond } from './router.js'
import { addRowRoutes } from './row-routes.js'
import { STYLE } from './style/index.js'
import { addSummaryRoutes } from './summary-routes.js'
import type { Page, Visit } from './visit.js'
import { rememberedZone, rememberZone } from './zone-cookie.js'

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  'cache-control': 'no-store',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
}
/** How long a page searches where no index helps. */
const SEARCH_MS = 1000
/** How long a page waits to learn whether the trail is healthy. */
const HEALTH_MS = 500
const NO_INDEX =
  'fastify-threadline/operator: no index serves this scope, so its pages get slower as the trail grows. ' +
  'Scope by meta or by actor, or list the column under the policy "search"'

/** A button of the filter's form gives `during`, which stands for both ends. */
function withSpan(query: Query): Query {
  const span = valueIn(query, 'during')
  return span === undefined ? query : [...without(query, 'during', 'from', 'to'), ['from', span], ['to', span]]
}

const tenantIn = (query: Query): string | undefined =>
  filterFrom(
    query.filter(([name]) => name.toLowerCase() === 'tenant'),
    Zone.UTC,
  ).tenant

export function addRoutes(app: FastifyInstance, parts: TrailParts, options: OperatorOptions): void {
  const admit = gatekeeper(options)
  const { trail, reader: everything, sealer, monitor } = parts
  const usualZone =
    options.timeZone === undefined
      ? Zone.UTC
      : Zone.named(options.timeZone, 'operator options.timeZone', InvalidOptions)
  const views = parseViews(options.views)

  let isIndexChecked = false
  async function warnIfUnindexed({ reader, within }: Visit, { log }: FastifyReply): Promise<void> {
    if (!within || isIndexChecked) return
    const isSlow = await reader.read(({ scope }) => Promise.resolve(scope && lacksIndex(scope)))
    isIndexChecked = true
    if (isSlow) log.warn(NO_INDEX)
  }

  // Every route goes through here. Authorization is in the handler, so that it follows every hook of the host's.
  function route(
    url: string,
    purpose: 'read' | 'export',
    respond: Respond,
    prepare?: (visit: Visit) => Promise<Query>,
  ): void {
    app.get(url, async (request, reply) => {
      reply.headers(HEADERS)
      const access = await admit(request, purpose)
      if (!access) return forbid(reply)
      const params = request.params as Visit['params']
      const path = url.replace(/:(\w+)|^\/$/g, (_, name?: string) =>
        name ? encodeURIComponent(params[name] ?? '') : '',
      )
      const isJson = prefersJson(request)
      // What a program gets depends on its URL alone.
      const isPage = !isJson && !/\.\w+$/.test(url)
      const remembered = isPage ? rememberedZone(request) : undefined
      // Links name the zone, so that a typed time means the same to an export, and to whoever is sent the link.
      const linksIn = (zone?: Zone): Links => new Links(request.originalUrl, path, zone && [['tz', zone.name]])
      const visit: Visit = {
        ...access,
        reader: access.within ? everything.within(access.within) : everything,
        links: linksIn(remembered),
        path,
        params,
        query: queryOf(request.url),
        zone: remembered ?? usualZone,
        isJson,
        views: viewsWithin(views, access.within),
        deadline: performance.now() + SEARCH_MS,
        names: [],
        transactionNames: [],
        references: [],
        glossary: NO_GLOSSARY,
        glanceAtHealth: async () => (access.within || url === '/coverage' ? undefined : monitor.glance(HEALTH_MS)),
        record: async (...outcome) => (options.recordViews ? recordView(trail, request, ...outcome) : undefined),
      }
      try {
        if (url === '/') await warnIfUnindexed(visit, reply)
        const query = (await prepare?.(visit)) ?? visit.query
        const tz = valueIn(query, 'tz')
        // A row's key may have columns with the names of filters. `prepare` has renamed one that is called `tenant`.
        const isOfRow = url.startsWith('/rows')
        visit.query = isOfRow ? without(query, 'tz') : withSpan(without(query, 'tz'))
        if (tz !== undefined) {
          visit.zone = Zone.named(tz)
          visit.links = linksIn(visit.zone)
          if (isPage && visit.zone.name !== remembered?.name) rememberZone(reply, visit.zone, visit.links.action(''))
        }
        visit.reader = visit.reader.forTenant(tenantIn(isOfRow ? query.filter(([name]) => name === 'tenant') : query))
        return await respond(visit, reply)
      } catch (error) {
        return sendProblem(visit, reply, error).catch((failure: unknown) => {
          if (failure instanceof NotRecorded) return refuse(reply, failure)
          throw failure
        })
      }
    })
  }

  const show =
    <Data extends object>(page: Page<Data>): Respond =>
    (visit, reply) =>
      sendPage(visit, reply, page, options.namesFn)

  route('/', 'read', show(timelinePage))
  route('/search', 'read', show(searchPage))
  route('/transactions', 'read', show(transactionsPage))
  route('/transactions/:id', 'read', show(transactionPage(sealer)))
  route('/coverage', 'read', async (visit, reply) =>
    visit.within ? forbid(reply) : show(coveragePage(parts))(visit, reply),
  )
  route('/style.css', 'read', async (_visit, reply) => reply.type('text/css; charset=utf-8').send(STYLE))
  for (const add of [addSummaryRoutes, addRowRoutes]) add({ parts, options, route, show })
}

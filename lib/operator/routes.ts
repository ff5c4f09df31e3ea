import type { FastifyInstance, FastifyReply } from 'fastify'
import { h, type VNode } from 'preact'
import { renderToString } from 'preact-render-to-string'
import { FORMATS } from '../read/export.js'
import { queryOf } from '../read/query.js'
import { readerOf, sealerOf, type Trail } from '../trail.js'
import { gatekeeper } from './access.js'
import { download } from './download.js'
import { Links } from './links.js'
import type { OperatorOptions } from './options.js'
import { actorPage } from './pages/actor.js'
import { coveragePage } from './pages/coverage.js'
import { problemOf, problemPage } from './pages/problem.js'
import { rowPage } from './pages/row.js'
import { timelinePage } from './pages/timeline.js'
import { transactionPage } from './pages/transaction.js'
import { transactionsPage } from './pages/transactions.js'
import { STYLE } from './style.js'
import { type Visit, VisitContext } from './visit.js'

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  'cache-control': 'no-store',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
}

type Respond = (visit: Visit, reply: FastifyReply) => Promise<FastifyReply>

const forbid = (reply: FastifyReply): FastifyReply => reply.code(403).type('text/plain').send('Forbidden')

function sendPage(visit: Visit, reply: FastifyReply, page: VNode): FastifyReply {
  const html = renderToString(h(VisitContext.Provider, { value: visit }, page))
  return reply.type('text/html; charset=utf-8').send(`<!doctype html>${html}`)
}

export function addRoutes(app: FastifyInstance, trail: Trail, options: OperatorOptions): void {
  const admit = gatekeeper(options)
  const everything = readerOf(trail)
  const sealer = sealerOf(trail)

  // Every route goes through here. Authorization is in the handler, so that it follows every hook of the host's.
  function route(url: string, purpose: 'read' | 'export', respond: Respond): void {
    app.get(url, async (request, reply) => {
      reply.headers(HEADERS)
      const access = await admit(request, purpose)
      if (!access) return forbid(reply)
      const params = request.params as Visit['params']
      const path = url.replace(/:(\w+)|^\/$/g, (_, name?: string) =>
        name ? encodeURIComponent(params[name] ?? '') : '',
      )
      const visit: Visit = {
        ...access,
        reader: access.within ? everything.narrow(access.within) : everything,
        links: new Links(request.originalUrl, path),
        path,
        params,
        query: queryOf(request.url),
      }
      try {
        return await respond(visit, reply)
      } catch (error) {
        const problem = problemOf(error)
        if (!problem) throw error
        return sendPage(visit, reply.code(problem.statusCode), await problemPage(visit, problem))
      }
    })
  }

  const page = (url: string, build: (visit: Visit) => Promise<VNode>): void =>
    route(url, 'read', async (visit, reply) => sendPage(visit, reply, await build(visit)))

  page('/', timelinePage)
  page('/transactions', transactionsPage)
  page('/transactions/:id', (visit) => transactionPage(visit, (id) => sealer.sealOf(id)))
  page('/actors/:type/:id', actorPage)
  page('/rows/:table', rowPage)
  route('/coverage', 'read', async (visit, reply) =>
    visit.within ? forbid(reply) : sendPage(visit, reply, coveragePage(await trail.coverage(), await sealer.lag())),
  )
  route('/style.css', 'read', async (_visit, reply) => reply.type('text/css; charset=utf-8').send(STYLE))
  for (const format of options.exports === false ? [] : FORMATS) {
    route(`/export.${format}`, 'export', (visit, reply) => download(trail, format, visit, reply))
  }
}

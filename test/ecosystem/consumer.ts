// Compiled under `strict` against the installed package. It has no casts.
import { PGlite } from '@electric-sql/pglite'
import Fastify, { type FastifyRequest } from 'fastify'
import threadline, { type AuditContext, currentContext, withContext } from 'fastify-threadline'
import betterAuth from 'fastify-threadline/better-auth'
import operator from 'fastify-threadline/operator'
import threadlinePostgres, {
  auditedPg,
  auditedPool,
  auditedPrisma,
  type Change,
  contextQuery,
  createTrail,
  type RouteAudit,
} from 'fastify-threadline/postgres'
import sigra, { sigraCallbacks } from 'fastify-threadline/sigra'
import pg from 'pg'

declare module 'fastify' {
  interface FastifyRequest {
    account?: { id: number; organizationId: string }
  }
}

const app = Fastify()
const db: pg.Pool = auditedPool(new pg.Pool())
await app.register(threadline, {
  actorFn: (request) => (request.account ? { type: 'user', id: request.account.id } : null),
  metaFn: async (request) => ({ organizationId: request.account?.organizationId }),
})
app.threadline.use(await sigraCallbacks())
await app.register(sigra)
await app.register(betterAuth, { getSession: async () => null })
await app.register(threadlinePostgres, {
  db,
  tables: { tickets: { mask: ['email'] } },
  nameRoutes: true,
  denials: true,
})
await app.register(operator, {
  authorizeFn: ({ assigns }) =>
    assigns.account && { ok: true, scope: { organizationId: assigns.account.organizationId } },
  scopeFn: (scope: { organizationId: string }) => ({ meta: scope }),
})

app.get('/', async (request): Promise<[AuditContext, number | undefined, Change[]]> => {
  const { rows } = await app.auditTrail.transaction(request.threadline, (tx) =>
    tx.query<{ n: number }>('select 1 as n'),
  )
  const { actor }: AuditContext = await app.threadline.refresh(request)
  await db.query(contextQuery({ actor }))
  // @ts-expect-error The context is read-only.
  request.threadline.actor = null
  // @ts-expect-error There is no such filter.
  await app.auditTrail.timeline({ tabel: 'tickets' })
  const { items } = await app.auditTrail.timeline({ actor: request.threadline.actor })
  return [request.threadline, rows[0]?.n, items]
})

const handler = async (): Promise<string> => 'ok'
const viewed: RouteAudit = {
  action: 'patient.viewed',
  targets: ({ params }) => [{ table: 'patients', key: { id: params.id } }],
  details: async ({ query, account }: FastifyRequest<{ Querystring: { tab: string } }>) =>
    account && { tab: query.tab },
}
app.get('/patients/:id', { config: { audit: viewed } }, handler)
app.post<{ Params: { id: number } }>('/tickets/:id', { config: { audit: 'ticket.closed' } }, handler)
app.post(
  '/exports',
  { config: { audit: { action: 'exported', targets: async () => [{ table: 'tickets' }] } } },
  handler,
)
// @ts-expect-error It needs an action.
app.get('/a', { config: { audit: { record: true } } }, handler)
// @ts-expect-error There is no such key.
export const misspelt: RouteAudit = { action: 'b', target: () => [] }
// @ts-expect-error A target needs a table.
app.get('/c', { config: { audit: { action: 'c', targets: () => [{ key: { id: 1 } }] } } }, handler)
// @ts-expect-error Details are a function of the request.
app.get('/d', { config: { audit: { action: 'd', details: { tab: 'labs' } } } }, handler)

// @ts-expect-error There is no such type of actor.
withContext({ actor: { type: 'robot', id: '1' } }, currentContext)
createTrail({ db: new PGlite() })
export const client: pg.Client = new (auditedPg(pg).Client)()
export const model: string = auditedPrisma({ $extends: null, model: 'kept' }).model

// Compiled under `strict` against the installed package. It has no casts.
import { PGlite } from '@electric-sql/pglite'
import Fastify from 'fastify'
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
await app.register(threadlinePostgres, { db, tables: { tickets: { mask: ['email'] } } })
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

// @ts-expect-error There is no such type of actor.
withContext({ actor: { type: 'robot', id: '1' } }, currentContext)
createTrail({ db: new PGlite() })
export const client: pg.Client = new (auditedPg(pg).Client)()
export const model: string = auditedPrisma({ $extends: null, model: 'kept' }).model

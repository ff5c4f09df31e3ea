import { randomUUID } from 'node:crypto'
import Fastify, { type FastifyInstance } from 'fastify'
import threadline from 'fastify-threadline'
import operator from 'fastify-threadline/operator'
import threadlinePostgres, { type Database } from 'fastify-threadline/postgres'
import sigra from 'fastify-threadline/sigra'
import { addActivityPage } from './activity.js'
import { CONFIG, createTables } from './config.js'
import { addDemoAuth, addSignInRoutes } from './demo-auth.js'
import { createJobs } from './jobs.js'
import { createLedger } from './ledger.js'
import { seedToday } from './story/today.js'
import { addTicketRoutes } from './tickets.js'

const HOME = `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="color-scheme" content="light dark">
<meta name="viewport" content="width=device-width"><title>Help desk demo</title>
<main><h1>Help desk demo</h1><p>Open the audit trail as:</p><ul>
<li><p><a href="/sign-in/ada">ada, an admin</a>, who sees everything and may export</p></li>
<li><p><a href="/sign-in/sam">sam, a support agent</a>, who sees only Acme and may not export</p></li>
</ul><p>Or see your own account's activity as <a href="/sign-in/carol">carol, a customer at Acme</a>.</p></main></html>`

export async function buildHelpDesk(db: Database): Promise<FastifyInstance> {
  await createTables(db)
  const app = Fastify({ logger: { level: 'warn' }, genReqId: () => randomUUID(), forceCloseConnections: true })

  const ledger = createLedger()
  addDemoAuth(app)
  await app.register(threadline)
  await app.register(sigra, { load: () => import('./demo-auth.js') })
  await app.register(threadlinePostgres, {
    db,
    ...CONFIG,
    seal: ledger.seal,
    upkeep: true,
    nameRoutes: true,
    denials: true,
  })
  await app.register(operator, {
    authorizeFn({ assigns }) {
      const user = assigns.currentScope?.user
      return user?.role === 'support'
        ? { ok: true, scope: { organizationId: user.organizationId } }
        : user?.role === 'admin'
    },
    scopeFn: ({ organizationId }: { organizationId: string }) => ({ tenant: organizationId }),
    views: {
      'Deleted payments': { table: 'helpdesk.payments', op: 'delete' },
      'Failed logins': { action: 'login', status: 'error' },
    },
    recordViews: true,
  })

  const jobs = createJobs(app)
  app.addHook('onClose', jobs.idle)
  addSignInRoutes(app)
  addTicketRoutes(app, jobs)
  addActivityPage(app)
  ledger.addRoutes(app)
  app.get('/', (_request, reply) => reply.type('text/html').send(HOME))

  await seedToday(app, jobs, db)
  return app
}

import Fastify from 'fastify'
import threadlinePostgres, { auditedPool } from 'fastify-threadline/postgres'
import t from 'tap'
import { buildApp } from '../helpers/app.js'
import { openTrail, storedText, TICKETS } from '../helpers/database.js'
import { runDoc } from '../helpers/docs.js'
import { INSERT } from '../helpers/pool.js'
import { actorFn, newRecords } from '../helpers/requests.js'

const database = await openTrail(t, {
  server: true,
  ddl: `${TICKETS}; create table users (id text primary key, email text); create table patients (id int primary key)`,
  tables: { tickets: {}, users: {} },
})
const db = auditedPool(database.db)
const records = await newRecords(database.trail)
const story = async () =>
  (await records()).map(({ actor, action, meta }) =>
    [
      actor?.type,
      actor?.id,
      meta.impersonatedUserId,
      action?.name,
      action?.status,
      ...Object.values(action?.targets?.[0].key ?? {}),
    ]
      .filter(Boolean)
      .join(' '),
  )
const write = async ({ params }) => void (await db.query(INSERT, [params.id]))

function newApp(t) {
  const app = Fastify()
  t.teardown(() => app.close())
  return app
}

t.test('the first example of events', async (t) => {
  const app = await buildApp(t, { actorFn })
  const given = { app, db, threadlinePostgres, closeTicket: write, showPatient: async () => 'chart' }
  await runDoc('docs/events.md', 'Events', given)
  await app.inject({ method: 'POST', url: '/tickets/1/close', headers: { user: 'ada' } })
  await app.inject({ url: '/patients/7', headers: { user: 'bob' } })
  t.same(await story(), ['user ada ticket.closed ok', 'user bob patient.viewed ok 7'])
})

t.test('logins with a plain handler', async (t) => {
  const app = newApp(t).addHook('onRequest', async (request) => void (request.user = { id: 'A' }))
  const checkPassword = async (body) => (body?.password === 'hunter2' ? { id: 'B' } : null)
  const given = { app, db, checkPassword, startSession: () => 'welcome' }
  const { failedLogins } = await runDoc('docs/auth.md', 'Logins with a plain handler', given, ['failedLogins'])
  const email = 'b@example.com'
  for (const body of [{ email, password: 'hunter2' }, { email: 'B@example.com', password: 'hunter3' }, { email: [] }]) {
    await app.inject({ method: 'POST', url: '/login', body })
  }
  t.same(await story(), [`user B login ok ${email}`, `login error ${email}`, 'login error'])
  t.equal((await failedLogins(email)).items.length, 1)
  t.notMatch(await storedText(database), 'hunter')

  await db.query(`insert into users values ('B', $1)`, [email])
  await db.query('delete from users')
  await database.trail.erase({ table: 'users', key: { id: 'B' }, columns: ['email'] }, { reason: 'Asked' })
  t.notMatch(await storedText(database), email)
  await records()
})

t.test('impersonation with the host’s own auth', async (t) => {
  let session = { userId: 'bob' }
  const app = newApp(t).addHook('preHandler', async (request) => void (request.session = session))
  await runDoc('docs/auth.md', 'Impersonation with your own auth', {
    app,
    db,
    requireAdmin: async (request, reply) => (request.session.isAdmin ? undefined : reply.code(403).send()),
    impersonate: async (request) => (request.session = session = { userId: request.params.id, impersonatedBy: 'ada' }),
    stopImpersonating: async (request) => (request.session = session = { userId: 'ada', isAdmin: true }),
  })
  app.post('/tickets/:id', write)
  await app.inject({ method: 'POST', url: '/impersonation/carol' })
  session = { userId: 'ada', isAdmin: true }
  for (const url of ['/impersonation/carol', '/tickets/2']) await app.inject({ method: 'POST', url })
  await app.inject({ method: 'DELETE', url: '/impersonation' })
  t.same(await story(), [
    'user bob impersonation.started error carol',
    'admin ada impersonation.started ok carol',
    'admin ada carol',
    'admin ada carol impersonation.ended ok',
  ])
})

import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import threadlinePostgres, { auditedPool, contextQuery, withAction } from 'fastify-threadline/postgres'
import t from 'tap'
import { openTrail, storedText } from '../helpers/database.js'
import { INSERT } from '../helpers/pool.js'
import { actorFn, auditedApp, intercepting, newRecords, outcome } from '../helpers/requests.js'

const database = await openTrail(t, { server: true })
const { db, trail, exec } = database
const pool = auditedPool(db)
const records = await newRecords(trail)
t.afterEach(() => records())

let lastId = 0
const insert = (through = pool) => through.query(INSERT, [++lastId])
const names = async () => (await records()).map(({ action }) => action?.name ?? null)
const post = (app, url, payload) => app.inject({ method: 'POST', url, payload })
const ok = async () => 'ok'
const ticket = ({ params }) => [{ table: 'tickets', key: { id: params.id } }]

async function writeInEveryWay(request) {
  await insert()
  await trail.transaction(request.threadline, insert)
  const client = await db.connect()
  await client.query('begin')
  await client.query(contextQuery())
  await insert(client)
  await client.query('commit').finally(() => client.release())
  await trail.transaction(request.threadline, (tx) => tx.query('select'))
  await withAction('inner', () => insert())
  await withAction('inner', () => trail.transaction(request.threadline, insert))
  await trail.transaction(request.threadline, insert, { action: 'own' })
  return 'ok'
}

t.test('a route’s writes carry its action, and an explicit action wins', async (t) => {
  const app = await auditedApp(t, db)
  app.post('/named', { config: { audit: 'ticket.closed' } }, writeInEveryWay)
  app.post('/plain', writeInEveryWay)
  await post(app, '/named')
  t.same(await names(), ['ticket.closed', 'ticket.closed', 'ticket.closed', 'inner', 'inner', 'own'])
  await post(app, '/plain')
  t.same(await names(), [null, null, null, 'inner', null, 'own'], 'a route with no audit is as it was')
})

t.test('nameRoutes names the writes of every other route, and records no request', async (t) => {
  const app = await auditedApp(t, db, { nameRoutes: true })
  const write = async () => void (await insert())
  app.register(async (scope) => scope.all('/:id/close', write), { prefix: '/tickets' })
  app.post('/named', { config: { audit: 'named' } }, write)
  app.post(`/${'a'.repeat(300)}`, write)
  app.get('/read', ok)
  app.setNotFoundHandler(write)
  for (const url of ['/tickets/7/close?a=b', '/named', `/${'a'.repeat(300)}`, '/nowhere']) await post(app, url)
  for (const url of ['/tickets/8/close', '/read']) await app.inject(url)
  t.same(await names(), [
    'POST /tickets/:id/close',
    'named',
    `POST /${'a'.repeat(250)}`,
    null,
    'GET /tickets/:id/close',
  ])
})

t.test('a read has a record with its actor, targets and details, and nothing else of the request', async (t) => {
  const app = await auditedApp(t, db)
  const details = async ({ query }) => ({ tab: query.tab, password: 'hunter2', route: 'x', count: 'x', method: 'x' })
  app.get('/tickets/:id', { config: { audit: { action: 'ticket.viewed', targets: ticket, details } } }, ok)
  const headers = { user: 'ada', 'user-agent': 'curl/8', cookie: 'c=hunter2', 'x-request-id': 'r1' }
  t.equal((await app.inject({ url: '/tickets/7?tab=notes&q=hunter2', headers })).body, 'ok')
  const [record, ...others] = await records()
  t.same(others, [])
  t.has(record, { actor: { type: 'user', id: 'ada' }, requestId: 'r1', remoteIp: '127.0.0.1' })
  t.strictSame(record.action, {
    name: 'ticket.viewed',
    status: 'ok',
    reason: null,
    targets: [{ table: 'public.tickets', key: { id: '7' } }],
    details: {
      tab: 'notes',
      password: '[REDACTED]',
      method: 'GET',
      route: '/tickets/:id',
      statusCode: 200,
      userAgent: 'curl/8',
    },
  })
  t.notMatch(await storedText(database), /hunter2|tickets\/7/)
})

t.test('record is the default for GET and HEAD, and with targets or details', async (t) => {
  const app = await auditedApp(t, db)
  const audits = {
    name: 'name',
    on: { action: 'on', record: true },
    off: { action: 'off', record: false, details: () => ({}) },
    targets: { action: 'targets', targets: () => undefined },
    details: { action: 'details', details: () => null },
  }
  for (const [url, audit] of Object.entries(audits)) app.all(`/${url}`, { config: { audit } }, ok)
  app.get('/get', { config: { audit: 'get' } }, ok)
  for (const method of ['GET', 'HEAD', 'POST']) {
    for (const url of [...Object.keys(audits), 'get']) await app.inject({ method, url: `/${url}` })
    const always = ['on', 'targets', 'details']
    t.same(await names(), method === 'POST' ? always : ['name', ...always, 'get'], method)
  }
  t.same(app.errors(), [])
})

t.test('the record has the status that the client gets', async (t) => {
  const app = await auditedApp(t, db)
  const refuse = async (_request, reply) => reply.code(429).send()
  const cases = {
    throws: [500, { handler: async () => Promise.reject(new Error('no')) }],
    redirect: [302, { handler: (_request, reply) => reply.redirect('/') }],
    notFound: [404, { handler: (_request, reply) => reply.callNotFound() }],
    response: [418, { handler: async () => new Response('tea', { status: 418 }) }],
    invalid: [400, { handler: ok, schema: { querystring: { type: 'object', required: ['a'] } } }],
    hook: [429, { handler: ok, onRequest: refuse }],
    onSend: [410, { handler: ok, onSend: async (_request, reply) => void reply.code(410) }],
    onSendThrows: [500, { handler: ok, onSend: async () => Promise.reject(new Error('no')) }],
  }
  for (const [audit, [, route]] of Object.entries(cases)) app.get(`/${audit}`, { ...route, config: { audit } })
  for (const [name, [status]] of Object.entries(cases)) {
    t.equal((await app.inject(`/${name}`)).statusCode, status)
    const found = await records.atLeast(1)
    t.same(found.map(outcome), [[name, status < 400 ? 'ok' : 'error', status]])
    t.equal(found[0].action.details.route, `/${name}`)
  }
})

t.test('routes are recorded and checked wherever and whenever they were declared', async (t) => {
  const plugins = (app) => app.register(threadline, { actorFn }).register(threadlinePostgres, { db, install: false })
  const route = (app, audit) => app.get('/a/:id', { config: { audit } }, ok)
  const layouts = {
    before: (app, audit) => plugins(route(app, audit)),
    'with no await': (app, audit) => route(plugins(app), audit),
    'in an earlier scope': (app, audit) => plugins(app.register(async (scope) => void route(scope, audit))),
    'in a later scope': (app, audit) => plugins(app).register(async (scope) => void route(scope, audit)),
    'under two plugins': (app, audit) =>
      plugins(app).register(
        async (scope) => void route(scope.register(threadlinePostgres, { db, install: false }), audit),
      ),
  }
  for (const [name, build] of Object.entries(layouts)) {
    const app = build(Fastify(), name)
    await app.inject({ url: '/a/1', headers: { user: 'ada' } })
    t.match(await records(), { length: 1, 0: { actor: { id: 'ada' }, action: { name } } })
    await app.close()
    await t.rejects(build(Fastify(), { action: 'a', target: ticket }).ready(), {
      code: 'FST_THREADLINE_INVALID_OPTIONS',
      message: 'GET /a/:id: config.audit: unknown key "target", expected one of action, record, targets, details',
    })
  }
  for (const audit of [
    '',
    true,
    null,
    7,
    [],
    {},
    { action: 'a', targets: [] },
    { action: 'a', record: 1 },
    'a'.repeat(257),
  ]) {
    await t.rejects(layouts.before(Fastify(), audit).ready(), { message: /^GET \/a\/:id: config.audit.*expected/ })
  }
  const outside = route(Fastify(), 'a').register(async (scope) => void plugins(scope))
  await t.rejects(outside.ready(), { message: /expected fastify-threadline\/postgres in this route's scope/ })
  await t.rejects(auditedApp(t, db, { denials: 'yes' }), { message: /denials: expected boolean/ })
})

t.test('a route with no audit runs no hook of this feature', async (t) => {
  const app = await auditedApp(t, db)
  app.post('/', ok)
  await app.ready()
  t.notMatch(app.printRoutes({ includeHooks: true }), /onSend|threadlineNameRequest/)
})

t.test('input that breaks targets or details does not escape the record', async (t) => {
  const app = await auditedApp(t, db)
  const audit = {
    action: 'bulk',
    targets: ({ body }) => body.ids.map((id) => ({ table: 'tickets', key: { id } })),
    details: ({ body }) => ({ note: body?.note }),
  }
  app.post('/', { config: { audit } }, ok)
  const send = async (body) => {
    t.equal((await post(app, '/', body)).statusCode, 200)
    return (await records())[0].action
  }
  t.match(await send({ note: 'a' }), {
    status: 'ok',
    targets: undefined,
    details: { note: 'a', incomplete: ['targets'] },
  })
  t.strictSame(
    (await send({ ids: [1, {}, 'x'.repeat(2000), 'a\0'] })).targets.map(({ key }) => key?.id),
    ['1', undefined, undefined, 'a\ufffd'],
  )
  t.match(await send({ ids: Array.from({ length: 1001 }, (_, id) => id) }), {
    targets: { length: 1000 },
    details: { incomplete: ['targets'] },
  })
  for (const length of [16_350, 20_000]) {
    t.match(await send({ ids: [1], note: 'x'.repeat(length) }), {
      targets: { length: 1 },
      details: { note: undefined, incomplete: ['details'] },
    })
  }
  t.match(app.errors()[2].err.message, 'expected a list of at most 1000 targets')
  t.match(app.errors()[4].err.message, 'expected at most 16384 bytes')
  t.notOk((await app.auditTrail.health()).figures.requests, 'a client cannot make the trail unhealthy')
})

t.test('a read whose targets fail is refused, and recorded as that', async (t) => {
  const app = await auditedApp(t, db)
  app.get('/:id', { config: { audit: { action: 'viewed', targets: ({ query }) => JSON.parse(query.targets) } } }, ok)
  t.has((await app.inject('/1')).json(), { statusCode: 503, code: 'FST_THREADLINE_NOT_RECORDED' })
  t.same((await records()).map(outcome), [['viewed', 'error', 503]])
})

t.test('concurrent requests share round trips, and a record that the database refuses fails no other', async (t) => {
  await exec(
    `alter table threadline.action_details add constraint picky check (targets::text not like '%666%') not valid`,
  )
  t.teardown(() => exec('alter table threadline.action_details drop constraint picky'))
  let trips = 0
  const app = await auditedApp(
    t,
    intercepting(db, (run) => (trips++, run())),
  )
  app.all('/:id', { config: { audit: { action: 'seen', targets: ticket } } }, ok)
  const ids = Array.from({ length: 40 }, (_, id) => String(id))
  const get = (id) => app.inject({ url: `/${id}`, headers: { user: id } })
  await Promise.all(ids.map(get))
  t.ok(trips <= 4, `${trips} round trips`)
  const pairs = (await records()).map(({ actor, action }) => `${actor.id} ${action.targets[0].key.id}`)
  t.same(pairs.sort(), ids.map((id) => `${id} ${id}`).sort())

  const replies = await Promise.all([get(666), post(app, '/666'), ...ids.map(get)])
  t.same(
    replies.map(({ statusCode }) => statusCode),
    [503, 200, ...ids.map(() => 200)],
  )
  const found = await records()
  t.equal(found.length, 42)
  t.same(
    found
      .filter(({ action }) => action.details.incomplete)
      .map(outcome)
      .sort(),
    [
      ['seen', 'error', 503],
      ['seen', 'ok', 200],
    ],
  )
})

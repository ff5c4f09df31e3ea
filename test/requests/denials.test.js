import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import operator from 'fastify-threadline/operator'
import threadlinePostgres from 'fastify-threadline/postgres'
import t from 'tap'
import { openTrail, poolFor, slow } from '../helpers/database.js'
import { auditedApp, newRecords, outcome, replace } from '../helpers/requests.js'

const { db, url, trail } = await openTrail(t, { server: true })
const records = await newRecords(trail)
t.afterEach(() => records())

const deny = async ({ query }, reply) => reply.code(query.status ?? 401).send()
const times = (count, send) => Promise.all(Array.from({ length: count }, (_, index) => send(index)))
const groups = async () =>
  (await records()).map(({ actor, action: { details } }) => [actor?.id ?? null, details.route, details.count]).sort()

/** An app whose next denial is past the limit. */
async function flooded(t, addRoutes, pool = db) {
  const app = await auditedApp(t, pool, { denials: true })
  addRoutes(app.get('/a/:id', deny))
  await times(60, () => app.inject('/a/0'))
  t.same(await groups(), Array(60).fill([null, '/a/:id', undefined]))
  return app
}

t.test('each 401 and 403 is recorded, from a handler, a hook, a not-found handler and /audit', async (t) => {
  const app = await auditedApp(t, db, { denials: true })
  await app.register(operator, { authorizeFn: () => false })
  app.get('/handler/:id', deny)
  app.get(
    '/hook',
    { preHandler: async () => Promise.reject(Object.assign(new Error('no'), { statusCode: 403 })) },
    deny,
  )
  app.get('/response', async () => new Response(null, { status: 401 }))
  app.setNotFoundHandler(deny)
  for (const [url, route, statusCode] of [
    ['/handler/7?token=abc', '/handler/:id', 401],
    ['/hook', '/hook', 403],
    ['/response', '/response', 401],
    ['/no/such/page', null, 401],
    ['/audit/rows/tickets?id=7', '/audit/rows/:table', 403],
  ]) {
    t.equal((await app.inject({ url, headers: { user: 'eve', 'user-agent': 'curl' } })).statusCode, statusCode)
    const details = { method: 'GET', route, statusCode, userAgent: 'curl' }
    t.strictSame(
      (await records()).map(({ actor, action }) => [actor.id, action]),
      [['eve', { name: 'threadline.denied', status: 'error', reason: null, details }]],
    )
  }
  for (const status of [200, 400, 404, 500]) await app.inject(`/handler/7?status=${status}`)
  t.same(await records(), [])
})

t.test('without the option there are none', async (t) => {
  await (await auditedApp(t, db)).get('/', deny).inject('/')
  t.same(await records(), [])
})

t.test('a hook that comes before the plugins is seen, and an async actorFn names its user', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  app.addHook('onRequest', async (request, reply) => {
    request.user = 'eve'
    return reply.code(403).send()
  })
  await app.register(threadline, { actorFn: async ({ user }) => ({ type: 'user', id: user }) })
  await app.register(threadlinePostgres, { db, install: false, denials: true })
  app.get('/', { config: { audit: 'seen' } }, deny)
  for (const id of ['r1', 'r'.repeat(2000)]) {
    await app.inject({ url: '/', headers: { 'x-request-id': id } })
    const found = await records()
    t.same(found.map(outcome).sort(), [
      ['seen', 'error', 403],
      ['threadline.denied', 'error', 403],
    ])
    for (const record of found) t.match(record, { actor: { id: 'eve' }, requestId: /^(r1|req-\w+)$/ })
  }
})

t.test('past 60 a minute they are grouped by actor and route, and stored on close', async (t) => {
  const pool = poolFor(t, url)
  const app = await flooded(t, (app) => app.get('/b', deny).addHook('onClose', () => pool.end()), pool)
  const stranger = (n) => ({
    url: `/a/${n}?status=${n % 2 ? 401 : 403}`,
    remoteAddress: `10.0.0.${n}`,
    headers: { 'user-agent': `bot ${n}` },
  })
  await times(100, (n) => app.inject(stranger(n)))
  await times(3, () => app.inject({ url: '/a/1', headers: { user: 'eve', 'user-agent': 'curl' } }))
  await times(2, () => app.inject('/b'))
  t.same(await records(), [])
  await app.close()
  const [strangers, eve, other, ...rest] = (await records()).sort(
    (a, b) => b.action.details.count - a.action.details.count,
  )
  t.same(rest, [])
  t.strictSame(strangers.action.details, { method: 'GET', route: '/a/:id', count: 100 }, 'only what all share')
  t.has(strangers, { actor: null, remoteIp: null, requestId: null })
  t.has(eve, {
    actor: { id: 'eve' },
    remoteIp: '127.0.0.1',
    action: { name: 'threadline.denied', status: 'error', details: { count: 3, statusCode: 401, userAgent: 'curl' } },
  })
  t.has(other.action.details, { route: '/b', count: 2 })
})

t.test('groups are stored after ten seconds, and a minute later denials are single again', async (t) => {
  const app = await flooded(t, () => {})
  const [timers, real] = [[], setTimeout]
  replace(t, globalThis, 'setTimeout', (...args) => (timers.push(args), real(...args)))
  await times(5, () => app.inject('/a/1'))
  const [[fire], ...others] = timers.filter(([, ms]) => ms === 10_000)
  t.same(others, [])
  fire()
  t.match(await records.atLeast(1), [{ action: { details: { count: 5 } } }])
  const later = Date.now() + 60_000
  replace(t, Date, 'now', () => later)
  await app.inject('/a/1')
  t.same(await groups(), [[null, '/a/:id', undefined]])
})

t.test('many actors are stored early, and none is merged with another', slow, async (t) => {
  const app = await flooded(t, () => {})
  await times(1005, (n) => app.inject({ url: '/a/1', headers: { user: `u${n}` } }))
  const early = await records.atLeast(1000)
  t.equal(early.length, 1000)
  await app.close()
  t.equal(new Set([...early, ...(await records())].map(({ actor }) => actor.id)).size, 1005)
})

t.test('in a flood, only a stranger whom a hook turns away loses the route’s own record', async (t) => {
  const app = await flooded(t, (app) => {
    app.get('/guarded', { onRequest: deny, config: { audit: 'seen' } }, deny)
    app.get('/login', { config: { audit: 'login' } }, deny)
  })
  await times(20, () => app.inject('/guarded'))
  await app.inject({ url: '/guarded', headers: { user: 'eve' } })
  await app.inject('/login')
  t.same(await groups(), [
    [null, '/login', undefined],
    ['eve', '/guarded', undefined],
  ])
  await app.close()
  t.same(await groups(), [
    [null, '/guarded', 20],
    [null, '/login', 1],
    ['eve', '/guarded', 1],
  ])
})

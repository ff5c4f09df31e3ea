import { once } from 'node:events'
import { Agent, request as httpRequest } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { currentContext } from 'fastify-threadline'
import threadlinePostgres from 'fastify-threadline/postgres'
import t from 'tap'
import { buildApp } from '../helpers/app.js'
import { needsServer, poolFor } from '../helpers/database.js'
import { INSERT, openPool } from '../helpers/pool.js'

const fromHeader = ({ headers }) => (headers.user ? { type: 'user', id: headers.user } : null)

async function setUp(t, actorFn) {
  const database = await openPool(t)
  const app = await buildApp(t, { actorFn })
  await app.register(threadlinePostgres, { db: database.pool })
  return { ...database, app }
}

t.test('writes in hooks, in the handler and after the reply survive a slow body on a reused socket', async (t) => {
  const { app, pool, writers } = await setUp(t, fromHeader)
  const writes = []
  const write = (step) => async (request) => {
    writes.push(pool.query(INSERT, [Number(request.query.base) + step]))
    await writes.at(-1)
  }
  const hooks = ['onRequest', 'preValidation', 'preHandler', 'onSend', 'onResponse']
  app.post('/', Object.fromEntries(hooks.map((hook, step) => [hook, write(step)])), async (request) => {
    await write(5)(request)
    writes.push(sleep(30).then(() => write(6)(request)))
    return 'ok'
  })
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  const agent = new Agent({ keepAlive: true, maxSockets: 1 })
  t.teardown(() => agent.destroy())

  const expected = {}
  for (const [base, user] of [
    [10, 'ada'],
    [20, null],
    [30, 'bob'],
  ]) {
    const headers = { 'content-type': 'application/json', ...(user && { user }) }
    const request = httpRequest(`${url}/?base=${base}`, { method: 'POST', agent, headers })
    request.write('{"slow":')
    await sleep(50)
    request.end('true}')
    await text((await once(request, 'response'))[0])
    for (let step = 0; step < 7; step++) expected[base + step] = user
  }
  await Promise.all(writes)
  t.strictSame(await writers(), expected)
})

t.test('with route-level auth, writes from then on have the actor', async (t) => {
  // An async callback is not awaited again until just before the handler.
  for (const [actorFn, inHook] of [
    [(request) => request.user, 'ada'],
    [async (request) => request.user, null],
  ]) {
    const { app, pool, writers } = await setUp(t, actorFn)
    const write = (id) => async () => void (await pool.query(INSERT, [id]))
    const signIn = async (request) => {
      request.user = fromHeader(request)
    }
    app.get('/', { onRequest: [write(1), signIn], preHandler: write(2) }, write(3))
    await app.inject({ url: '/', headers: { user: 'ada' } })
    t.strictSame(await writers(), { 1: null, 2: inHook, 3: 'ada' })
  }
})

t.test(
  'a hook that resumes from another request’s context does not lend the handler its actor',
  needsServer,
  async (t) => {
    const { app } = await setUp(t, fromHeader)
    const waiting = []
    const batch = (_request, _reply, done) => {
      if (waiting.push(done) === 2) for (const resume of waiting) resume()
    }
    app.get('/', { preHandler: batch }, async () => currentContext().actor.id)
    const replies = await Promise.all(['ada', 'bob'].map((user) => app.inject({ url: '/', headers: { user } })))
    t.same(
      replies.map(({ body }) => body),
      ['ada', 'bob'],
    )
  },
)

t.test('nor does it lend it to later hooks or to the error handler', async (t) => {
  const { app, pool, url, writers } = await setUp(t, fromHeader)
  // Its one socket keeps the async context of the request that opened it.
  const store = poolFor(t, url, { max: 1 })
  const lookUp = (_request, _reply, done) => void store.query('select', () => done())
  const write = (step) => async (request) => void (await pool.query(INSERT, [Number(request.query.base) + step]))
  const refuse = (_request, _reply, done) => void store.query('select', () => done(new Error('refused')))
  const errorHandler = async (_error, request) => write(2)(request).then(() => 'handled')
  app.get(
    '/',
    { onRequest: [lookUp, write(0)], preHandler: [lookUp, write(1), refuse], errorHandler },
    () => 'unreached',
  )
  for (const [base, user] of [
    [10, 'ada'],
    [20, 'bob'],
  ])
    await app.inject({ url: `/?base=${base}`, headers: { user } })
  t.strictSame(await writers(), { 10: 'ada', 11: 'ada', 12: 'ada', 20: 'bob', 21: 'bob', 22: 'bob' })
})

t.test('a callback that queries the audited pool is not asked again by its own queries', async (t) => {
  let asked = 0
  const { app, pool } = await setUp(t, () => pool.query('select abs($1::int)', [++asked]).then(() => null))
  app.get('/', { preHandler: async () => void (await pool.query(INSERT, [1])) }, async () => 'ok')
  await app.inject('/')
  t.equal(asked, 2)
})

import { once } from 'node:events'
import { connect } from 'node:net'
import { currentContext } from 'fastify-threadline'
import threadlinePostgres from 'fastify-threadline/postgres'
import t from 'tap'
import { buildApp, loggingTo } from '../helpers/app.js'
import { needsServer } from '../helpers/database.js'
import { runDoc } from '../helpers/docs.js'
import { INSERT, openPool } from '../helpers/pool.js'

const actorFn = ({ user }) => (user ? { type: 'user', id: user.id } : null)
const fromHeader = ({ headers }) => ({ type: 'user', id: headers.user })
const callbacks = {
  actorFn,
  metaFn: ({ user }) => ({ organizationId: user?.org }),
  contextOverridesFn: ({ user }) => ({ correlationId: user?.session }),
}

async function openApp(t, options) {
  const database = await openPool(t)
  const app = await buildApp(t, options)
  await app.register(threadlinePostgres, { db: database.pool })
  return { ...database, app }
}

t.test('the first actor that the handler finds stays, with its meta, correlation id and log lines', async (t) => {
  const lines = []
  const app = await buildApp(t, { ...callbacks, log: true }, loggingTo(lines))
  app.get('/', async (request) =>
    [{ id: 'ada', org: 'a', session: 's1' }, { id: 'bob', org: 'b', session: 's2' }, undefined].map((user) => {
      const before = request.threadline.actor?.id ?? null
      request.user = user
      const { actor, meta, correlationId } = request.threadline
      request.log.info('read')
      return [before, actor.id, meta.organizationId, correlationId]
    }),
  )
  const ada = ['ada', 'a', 's1']
  t.same((await app.inject('/')).json(), [
    [null, ...ada],
    ['ada', ...ada],
    ['ada', ...ada],
  ])
  t.has(
    lines.find(({ msg }) => msg === 'read'),
    { actor: { id: 'ada' }, correlationId: 's1' },
  )
})

t.test(
  'a bad result in the handler stops the write, and the error handler can read the context',
  needsServer,
  async (t) => {
    const { app, pool, writers } = await openApp(t, { actorFn: ({ user }) => user })
    const errorHandler = async ({ code }, request) => ({ code, actor: request.threadline.actor })
    app.get('/', { errorHandler }, async (request) => {
      request.user = { type: 'robot', id: 1 }
      await pool.query(INSERT, [1])
    })
    t.same((await app.inject('/')).json(), { code: 'FST_THREADLINE_INVALID_ACTOR', actor: null })
    await pool.query(INSERT, [2])
    t.strictSame(await writers(), { 2: null })
  },
)

t.test('refresh waits for an async actorFn, and replaces nothing', async (t) => {
  const { app, pool, writers } = await openApp(t, { actorFn: async (request) => actorFn(request) })
  app.get('/', async (request) => {
    request.user = { id: 'ada' }
    await pool.query(INSERT, [1])
    const context = await app.threadline.refresh(request)
    await pool.query(INSERT, [2])
    request.user = { id: 'bob' }
    await app.threadline.refresh(request)
    await pool.query(INSERT, [3])
    return context
  })
  t.same((await app.inject('/')).json().actor, { type: 'user', id: 'ada' })
  t.strictSame(await writers(), { 1: null, 2: 'ada', 3: 'ada' })
  await t.rejects(app.threadline.refresh({}), { code: 'FST_THREADLINE_INVALID_OPTIONS', message: /a Fastify request/ })
})

t.test('signing in as B with the session of A names B', async (t) => {
  const { app, pool, changes } = await openApp(t, { actorFn: fromHeader, metaFn: () => ({ organizationId: 'of A' }) })
  const createSession = async () => void (await pool.query(INSERT, [1]))
  await runDoc('docs/context.md', 'Signing in', {
    app,
    checkPassword: async ({ name }) => ({ id: name }),
    createSession,
  })
  await app.inject({
    method: 'POST',
    url: '/sign-in',
    headers: { user: 'A', 'x-request-id': 'r' },
    body: { name: 'B' },
  })
  const [{ transaction }] = await changes()
  t.strictSame([transaction.actor.id, transaction.requestId, transaction.meta], ['B', 'r', {}])
})

t.test('a job’s write keeps the correlation id of the request that queued it', async (t) => {
  const { app, pool, changes } = await openApp(t, { actorFn: fromHeader })
  await pool.query(INSERT, [1])
  const queue = []
  const { enqueue, work } = await runDoc('docs/jobs.md', 'Any queue', { pool, queue }, ['enqueue', 'work'])
  app.get('/', async () => enqueue(1))
  await app.inject({ url: '/', headers: { user: 'ada', 'x-correlation-id': 'c1' } })
  await work(queue[0])
  t.match(await changes({ correlationId: 'c1' }), [{ transaction: { actor: { type: 'job', id: 'close-ticket' } } }])
})

t.test('a body parser runs as its own request, after a hook that resumes from another', needsServer, async (t) => {
  const { app } = await openApp(t, { actorFn: fromHeader })
  const waiting = []
  const preParsing = (_request, _reply, payload, done) => {
    if (waiting.push(() => done(null, payload)) === 2) for (const resume of waiting) resume()
  }
  app.addContentTypeParser('text/who', (_request, _payload, done) => done(null, currentContext().actor.id))
  app.post('/', { preParsing }, async ({ body }) => body)
  const post = (user) =>
    app.inject({ method: 'POST', url: '/', headers: { user, 'content-type': 'text/who' }, body: 'x' })
  t.same(
    (await Promise.all(['ada', 'bob'].map(post))).map(({ body }) => body),
    ['ada', 'bob'],
  )
})

for (const hook of ['onTimeout', 'onRequestAbort']) {
  t.test(`${hook} runs as its own request, on a connection that another has used`, needsServer, async (t) => {
    const { pool } = await openPool(t)
    const app = await buildApp(t, { actorFn: fromHeader }, { connectionTimeout: 1000, forceCloseConnections: true })
    await app.register(threadlinePostgres, { db: pool })
    app.get('/', async () => 'ok')
    const seen = new Promise((resolve) =>
      app.get(
        '/stall',
        { [hook]: async (request) => resolve([request.headers.user, currentContext()?.actor.id]) },
        () => {},
      ),
    )
    await app.listen({ host: '127.0.0.1', port: 0 })
    const socket = connect(app.server.address().port, '127.0.0.1').on('error', () => {})
    socket.write('GET / HTTP/1.1\r\nhost: a\r\nuser: ada\r\n\r\n')
    await once(socket, 'data')
    socket.write('GET /stall HTTP/1.1\r\nhost: a\r\nuser: bob\r\n\r\n')
    t.same(await seen, ['bob', 'bob'])
  })
}

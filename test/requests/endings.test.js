import { once } from 'node:events'
import { createReadStream } from 'node:fs'
import { get } from 'node:http'
import { connect } from 'node:http2'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { needsServer, openTrail, poolFor, slow } from '../helpers/database.js'
import { auditedApp, gate, intercepting, newRecords, outcome, replace } from '../helpers/requests.js'

const { db, url, trail } = await openTrail(t, { server: true })
const records = await newRecords(trail)
t.afterEach(() => records())

const config = { audit: { action: 'seen', record: true } }
const listen = (app) => app.listen({ host: '127.0.0.1', port: 0 })
const secret = async () => 'secret'
const outcomes = async (count) => (await (count ? records.atLeast(count) : records())).map(outcome)
const figures = async (app) => (await app.auditTrail.health()).figures.requests

/** A pool whose records wait for `commit` once they have `arrived`. */
function held() {
  const [arrived, commit] = [gate(), gate()]
  return { arrived, commit, pool: intercepting(db, (run) => (arrived.open(), commit.then(run))) }
}

/** Every connection fails, as when the database is down. */
async function endedPool(t) {
  const pool = poolFor(t, url)
  await pool.end()
  return pool
}

t.test('nothing of a streamed reply leaves before its record is committed', async (t) => {
  const { arrived, commit, pool } = held()
  const app = await auditedApp(t, pool)
  const steps = []
  const finished = gate()
  app.get('/', { config }, async (_request, reply) => {
    await reply.send(Readable.from(['a', 'b']))
    finished.open(steps.push('handler'))
  })
  const response = fetch(await listen(app)).finally(() => steps.push('reply'))
  await arrived
  await sleep(30)
  t.same(steps, [])
  commit.open()
  t.equal(await (await response).text(), 'ab')
  await finished
  t.same(await outcomes(), [['seen', 'ok', 200]])
})

t.test('a stream that fails while it waits is an error reply, with one record', async (t) => {
  const app = await auditedApp(t, db)
  app.get('/', { config }, async () => createReadStream(`${t.testdirName}/missing`))
  t.equal((await app.inject('/')).statusCode, 500)
  t.equal((await records()).length, 1)
})

t.test('a hook or a handler that sends without returning the reply works as it does with no record', async (t) => {
  const app = await auditedApp(t, db, { denials: true })
  const turnAway = async (_request, reply) => void reply.code(401).send('who?')
  const handler = async () => t.fail('the handler ran')
  for (const stage of ['onRequest', 'preParsing', 'preValidation', 'preHandler']) {
    app.post(`/${stage}`, { [stage]: turnAway }, handler)
  }
  app.get('/', { config }, async (_request, reply) => void reply.send('body'))
  for (const stage of ['onRequest', 'preParsing', 'preValidation', 'preHandler']) {
    t.equal((await app.inject({ method: 'POST', url: `/${stage}` })).body, 'who?')
  }
  t.equal((await app.inject('/')).body, 'body')
  t.equal((await records()).length, 5)
  t.same(app.errors(), [])
})

t.test('with the database down, a read is a 503 with none of its body, headers or stream', async (t) => {
  const app = await auditedApp(t, await endedPool(t))
  const released = []
  const webStream = (name) => new ReadableStream({ cancel: () => void released.push(name) })
  const payloads = {
    text: () => 'secret',
    stream: () => new Readable({ read() {}, destroy: (_error, done) => done(void released.push('stream')) }),
    web: () => webStream('web'),
    response: () => new Response(webStream('response'), { headers: { 'x-name': 'secret' } }),
    redirect: (reply) => reply.redirect('/secret'),
  }
  app.setErrorHandler(secret)
  const onSend = async (_request, reply) => void reply.header('set-cookie', 'secret')
  app.get('/:kind', { config, onSend }, async ({ params }, reply) => {
    reply.raw.setHeader('x-raw', 'secret')
    reply.raw.statusMessage = 'secret'
    reply.headers({ etag: 'secret', 'access-control-allow-origin': '*' }).trailer('x-sum', secret)
    return payloads[params.kind](reply)
  })
  const address = await listen(app)
  for (const kind of Object.keys(payloads)) {
    const response = await fetch(`${address}/${kind}`, { redirect: 'manual' })
    const body = await response.json()
    t.same([response.status, body.code], [503, 'FST_THREADLINE_NOT_RECORDED'])
    t.notMatch(JSON.stringify([body, response.statusText, ...response.headers]), /secret|x-sum/)
    t.equal(response.headers.get('access-control-allow-origin'), '*')
  }
  t.same(released, ['stream', 'web', 'response'])
  const head = await app.inject({ method: 'HEAD', url: '/text' })
  t.same(
    [head.statusCode, head.body, head.headers['content-length'], head.headers.etag],
    [503, '', undefined, undefined],
  )
  t.same(await figures(app), { refused: 6, unrecorded: 0 })
})

t.test('with the database down, other replies are sent, logged and counted', async (t) => {
  const app = await auditedApp(t, await endedPool(t), { denials: true })
  app.all('/:status', { config }, async ({ params }, reply) => reply.code(params.status).send('body'))
  app.get('/denied', async (_request, reply) => reply.code(403).send('body'))
  for (const [method, url, statusCode] of [
    ['POST', '/201', 201],
    ['GET', '/404', 404],
    ['GET', '/denied', 403],
  ]) {
    t.has(await app.inject({ method, url }), { statusCode, body: 'body' })
  }
  t.equal(app.errors().filter(({ msg, err }) => err && msg.endsWith('could not be recorded')).length, 3)
  t.match(await app.auditTrail.health(), {
    ok: false,
    problems: [{ code: 'requests-unrecorded', message: 'Records lost: 3. Reads refused: 0.' }],
    figures: { requests: { unrecorded: 3, refused: 0 } },
  })
  const later = Date.now() + 3_700_000
  replace(t, Date, 'now', () => later)
  t.notMatch((await app.auditTrail.health()).problems[0], { code: 'requests-unrecorded' }, 'an hour later')
})

t.test('HTTP/2 is recorded and refused alike', async (t) => {
  for (const [pool, status, body] of [
    [db, 200, /^secret$/],
    [await endedPool(t), 503, /NOT_RECORDED/],
  ]) {
    const app = await auditedApp(t, pool, {}, { fastify: { http2: true, forceCloseConnections: false } })
    const session = connect(await listen(app.get('/', { config }, async () => Readable.from(['secret']))))
    const stream = session.request({ ':path': '/' })
    t.equal((await once(stream, 'response'))[0][':status'], status)
    t.match(await text(stream), body)
    session.close()
  }
  t.same(await outcomes(), [['seen', 'ok', 200]])
})

t.test('a connection that is lost fails its records, and the next ones are stored', needsServer, async (t) => {
  const pool = poolFor(t, url, { application_name: 'doomed' })
  const end = `select pg_terminate_backend(pid, 2000) from pg_stat_activity
    where application_name = 'doomed' and datname = current_database()`
  let trips = 0
  const app = await auditedApp(
    t,
    intercepting(pool, (run) => (trips++ ? run() : db.query(end).then(run))),
  )
  app.get('/', { config }, secret)
  t.same([(await app.inject('/')).statusCode, (await app.inject('/')).statusCode], [503, 200])
  t.same(await outcomes(), [['seen', 'ok', 200]])
})

t.test('a full pool, a silent database and a callback that hangs each meet a time limit', slow, async (t) => {
  const small = poolFor(t, url, { max: 1 })
  const client = await small.connect()
  let trips = 0
  const silent = intercepting(db, (run) => (trips++ ? run() : gate()))
  const apps = [await auditedApp(t, small, { denials: true }), await auditedApp(t, silent), await auditedApp(t, db)]
  const [full, mute, stuck] = apps
  full.all('/', { config }, secret).get('/denied', async (_request, reply) => reply.code(401).send())
  mute.get('/', { config }, secret)
  stuck.get('/', { config: { audit: { action: 'stuck', details: gate } } }, secret)

  const replies = Promise.all([...apps.map((app) => app.inject('/')), full.inject({ method: 'POST', url: '/' })])
  const start = performance.now()
  t.equal((await full.inject('/denied')).statusCode, 401)
  t.ok(performance.now() - start < 3000, 'a denial waits less')
  t.same(
    (await replies).map(({ statusCode }) => statusCode),
    [503, 503, 503, 200],
  )
  t.equal(full.errors()[0].err.code, 'FST_THREADLINE_RECORD_TIMED_OUT')
  await sleep(100)
  client.release()
  for (const app of [full, mute]) t.equal((await app.inject('/')).statusCode, 200)
  t.same(await outcomes(), [
    ['stuck', 'error', 503],
    ['seen', 'ok', 200],
    ['seen', 'ok', 200],
  ])
  t.same(await figures(full), { refused: 1, unrecorded: 2 })
})

t.test('a client that leaves is recorded, with what the handler came to', async (t) => {
  const app = await auditedApp(t, db)
  const stream = new Readable({ read() {} })
  const endings = {
    body: [200, () => 'secret'],
    nothing: [204, (reply) => void reply.code(204)],
    error: [500, () => Promise.reject(new Error('no'))],
    stream: [200, () => stream],
  }
  let client
  app.get('/:ending', { config }, async ({ params }, reply) => {
    client.destroy()
    await once(reply.raw, 'close')
    return endings[params.ending][1](reply)
  })
  const address = await listen(app)
  for (const [ending, [status]] of Object.entries(endings)) {
    client = get(`${address}/${ending}`).on('error', () => {})
    const found = await records.atLeast(1)
    t.same(found.map(outcome), [['seen', status < 400 ? 'ok' : 'error', status]], ending)
    t.equal(found[0].remoteIp, '127.0.0.1')
  }
  t.ok(stream.destroyed)
})

t.test('a hijacked or raw reply is recorded when its headers are written', async (t) => {
  const app = await auditedApp(t, db, { denials: true })
  app.get('/events', { config }, (_request, reply) => void reply.hijack().raw.write('data: 1\n\n'))
  app.get(
    '/late',
    { config },
    (_request, reply) => void setTimeout(() => reply.raw.writeHead(404).end(), 5, reply.hijack()),
  )
  app.get('/raw', { config }, (_request, reply) => void reply.raw.end('a'))
  app.get('/socket', { config }, ({ socket }, reply) => void (reply.hijack(), socket.end('HTTP/1.1 204 \r\n\r\n')))
  app.get('/denied', (_request, reply) => void reply.hijack().raw.writeHead(403).end())
  const address = await listen(app)
  for (const [path, expected] of Object.entries({
    events: ['seen', 'ok', 200],
    late: ['seen', 'error', 404],
    raw: ['seen', 'ok', 200],
    socket: ['seen', 'error', null],
    denied: ['threadline.denied', 'error', 403],
  })) {
    await fetch(`${address}/${path}`)
    t.strictSame(await outcomes(1), [expected], path)
  }
  await app.close()
  t.same(await records(), [])
})

t.test('closing waits for the records that are waiting, and records a handler that never ends', async (t) => {
  const { arrived, commit, pool } = held()
  const app = await auditedApp(t, pool)
  const started = gate()
  app.get('/', { config }, secret)
  app.get('/stuck', { config }, () => (started.open(), gate()))
  const address = await listen(app)
  for (const path of ['/', '/stuck']) get(address + path).on('error', () => {})
  await Promise.all([arrived, started])
  setTimeout(commit.open, 50)
  await app.close()
  t.strictSame(await outcomes(), [
    ['seen', 'ok', 200],
    ['seen', 'error', null],
  ])
})

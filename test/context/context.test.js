import { once } from 'node:events'
import { get } from 'node:http'
import { json } from 'node:stream/consumers'
import Fastify from 'fastify'
import threadline, { currentContext } from 'fastify-threadline'
import t from 'tap'
import { buildApp, contextReply, loggingTo, showContext } from '../helpers/app.js'

const context = async (...args) => (await contextReply(...args)).json()

t.test('with no options, the context has only what Fastify knows', async (t) => {
  t.strictSame(await context(t), {
    actor: null,
    requestId: 'req-1',
    correlationId: null,
    remoteIp: '127.0.0.1',
    meta: {},
  })
})

t.test('callbacks may be sync or async, and ids become text', async (t) => {
  for (const wrap of [(value) => () => value, (value) => async () => value]) {
    const options = {
      actorFn: wrap({ type: 'user', id: 9007199254740993n }),
      contextOverridesFn: wrap({ requestId: 'r', correlationId: 'c' }),
      metaFn: wrap({ org: 7, big: 8n, gone: null, absent: undefined }),
    }
    t.strictSame(await context(t, options), {
      actor: { type: 'user', id: '9007199254740993' },
      requestId: 'r',
      correlationId: 'c',
      remoteIp: '127.0.0.1',
      meta: { org: '7', big: '8' },
    })
  }
  t.same((await context(t, { actorFn: () => ({ type: 'anonymous' }) })).actor, { type: 'anonymous' })
  t.same((await context(t, { actorFn: () => ({ type: 'job', id: 0 }) })).actor, { type: 'job', id: '0' })
  t.equal((await context(t, { actorFn: () => undefined })).actor, null)
})

t.test('overrides only fill what headers left', async (t) => {
  const options = { contextOverridesFn: () => ({ requestId: 'r', correlationId: 'c' }) }
  t.has(await context(t, options, { 'x-request-id': 'h' }), { requestId: 'h', correlationId: 'c' })
  t.has(await context(t, options, { 'x-correlation-id': 'h' }), { requestId: 'r', correlationId: 'h' })
  t.has(await context(t, options, { 'x-request-id': ' ', 'x-correlation-id': '' }), {
    requestId: 'r',
    correlationId: 'c',
  })
  const empty = { contextOverridesFn: () => ({ requestId: null, correlationId: undefined }) }
  t.has(await context(t, empty), { requestId: 'req-1', correlationId: null })
})

t.test('a bad callback result fails the request before its handler', async (t) => {
  const bad = {
    contextOverridesFn: [
      'OVERRIDES',
      null,
      undefined,
      [],
      'id',
      new Map(),
      { actor: null },
      { remoteIp: '::1' },
      { requestId: 1 },
    ],
    actorFn: [
      'ACTOR',
      'alice',
      { type: 'root', id: '1' },
      { type: 'user' },
      { type: 'user', id: ' ' },
      { type: 'user', id: 2 ** 53 },
      { type: 'user', id: Number.NaN },
      { type: 'user', id: 'x'.repeat(1025) },
      { type: 'user', id: 'a\0b' },
      { type: 'user', id: '1', email: 'a@example.com' },
    ],
    metaFn: [
      'META',
      [],
      'org',
      { org: {} },
      { org: '\ud800' },
      { ['k'.repeat(129)]: 'v' },
      Object.fromEntries(Array.from({ length: 33 }, (_, i) => [`k${i}`, 'v'])),
    ],
  }
  for (const [name, [code, ...values]] of Object.entries(bad)) {
    for (const value of values) {
      const app = await buildApp(t, { [name]: () => value })
      let error
      app.addHook('onError', async (_request, _reply, thrown) => {
        error = thrown
      })
      app.get('/', () => t.fail('the handler ran'))
      await app.inject({ url: '/', headers: { 'x-request-id': 'a', 'x-correlation-id': 'b' } })
      t.equal(error.code, `FST_THREADLINE_INVALID_${code}`)
      t.ok(error instanceof TypeError)
      t.match(error.message, new RegExp(`^${name} result.*expected`))
    }
  }
})

t.test('a callback that throws or rejects, even with nothing, stops the request', async (t) => {
  for (const actorFn of [() => JSON.parse('{'), () => Promise.reject(new Error('down')), () => Promise.reject()]) {
    t.equal((await contextReply(t, { actorFn })).statusCode, 500)
  }
})

t.test('a bad or unknown option fails at boot, by name', async (t) => {
  await t.rejects(buildApp(t, { actorfn: () => null }), {
    code: 'FST_THREADLINE_INVALID_OPTIONS',
    message: /"actorfn"/,
  })
  await t.rejects(buildApp(t, { metaFn: {} }), { message: /metaFn: expected a function, got an empty object/ })
  const app = await buildApp(t)
  t.throws(() => app.threadline.use({ log: true }), { message: /"log"/ })
})

t.test('an id header may have 1,024 characters', async (t) => {
  for (const name of ['x-request-id', 'x-correlation-id']) {
    t.equal((await contextReply(t, {}, { [name]: 'x'.repeat(1024) })).statusCode, 200)
    t.has(await context(t, {}, { [name]: 'x'.repeat(1025) }), {
      statusCode: 400,
      code: 'FST_THREADLINE_HEADER_TOO_LONG',
    })
  }
})

t.test('of a repeated header the first counts, and a comma in one value stays', async (t) => {
  const app = await buildApp(t)
  app.get('/', showContext)
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  const headers = { 'x-request-id': ['first', 'second'], 'x-correlation-id': 'a, b' }
  const [response] = await once(get(url, { headers, agent: false }), 'response')
  t.has(await json(response), { requestId: 'first', correlationId: 'a, b' })
})

t.test('forwarding headers count only when the host trusts its proxy', async (t) => {
  for (const [trustProxy, remoteIp] of [
    [false, '127.0.0.1'],
    [true, '203.0.113.9'],
  ]) {
    const app = await buildApp(t, {}, { trustProxy })
    app.get('/', showContext)
    t.has((await app.inject({ url: '/', headers: { 'x-forwarded-for': '203.0.113.9' } })).json(), { remoteIp })
  }
})

t.test('the context is read-only, and the core alone makes nothing ambient', async (t) => {
  const app = await buildApp(t, { actorFn: () => ({ type: 'user', id: 1 }), metaFn: () => ({ org: 'a' }) })
  app.get('/', async (request) => {
    const { threadline } = request
    for (const [target, key] of [
      [request, 'threadline'],
      [threadline, 'actor'],
      [threadline.actor, 'id'],
      [threadline.meta, 'org'],
    ]) {
      t.notOk(Reflect.set(target, key, 'other'), key)
    }
    return { ambient: currentContext() ?? null }
  })
  t.same((await app.inject('/')).json(), { ambient: null })
})

const fromUser = {
  actorFn: (request) => request.user && { type: 'user', id: request.user },
  contextOverridesFn: (request) => ({ correlationId: request.user }),
  metaFn: (request) => ({ org: request.user }),
}
const signIn = (id) => async (request) => {
  request.user = id
}
const ada = { actor: { type: 'user', id: 'ada' }, correlationId: 'ada', meta: { org: 'ada' } }

t.test('auth that runs after the hook still gives the actor', async (t) => {
  const app = await buildApp(t, fromUser)
  for (const hook of ['onRequest', 'preValidation', 'preHandler'])
    app.get(`/${hook}`, { [hook]: [signIn('ada')] }, showContext)
  app.register(async (scope) => {
    scope.get('/scoped', showContext)
    scope.addHook('preHandler', signIn('ada'))
  })
  app.register(async (scope) => {
    scope.addHook('onRoute', (route) => {
      route.preHandler = [route.preHandler ?? [], signIn('ada')].flat()
    })
    scope.get('/added-by-plugin', showContext)
  })
  app.setNotFoundHandler({ preHandler: signIn('ada') }, showContext)
  for (const url of ['/onRequest', '/preValidation', '/preHandler', '/scoped', '/added-by-plugin', '/missing']) {
    t.has((await app.inject(url)).json(), ada, url)
  }
})

t.test('late auth works when register is not awaited', async (t) => {
  const app = Fastify()
  app.register(threadline, fromUser)
  app.get('/', { preHandler: signIn('ada') }, showContext)
  t.has((await app.inject('/')).json(), ada)
})

t.test('a value once given is never replaced, nor asked for again', async (t) => {
  const actorFn = t.captureFn(fromUser.actorFn)
  const app = Fastify()
  app.addHook('onRequest', signIn('ada'))
  await app.register(threadline, { ...fromUser, actorFn })
  app.get('/', { preHandler: signIn('bob') }, showContext)
  t.has((await app.inject('/')).json(), ada)
  t.equal(actorFn.calls.length, 1)
})

t.test('each pass asks once', async (t) => {
  const actorFn = t.captureFn(() => null)
  const app = await buildApp(t, { actorFn })
  app.get('/', async () => 'ok')
  await app.inject('/')
  await app.inject({ method: 'HEAD', url: '/' })
  t.equal(actorFn.calls.length, 4)
})

t.test('the host is asked first, then adapters in order, each only in its own scope', async (t) => {
  const from = (header) => ({
    actorFn: ({ headers }) => (headers[header] ? { type: 'user', id: header } : null),
    metaFn: () => ({ first: header, [header]: 'asked' }),
  })
  const app = await buildApp(t, from('own'))
  app.threadline.use(from('outer'))
  app.register(async (scope) => {
    scope.threadline.use(from('inner'))
    scope.register(async (child) => child.get('/inside', showContext))
  })
  app.register(async (sibling) => sibling.get('/outside', showContext))
  const ask = async (url, ...names) =>
    (await app.inject({ url, headers: Object.fromEntries(names.map((name) => [name, '1'])) })).json()

  t.equal((await ask('/inside', 'own', 'outer', 'inner')).actor.id, 'own')
  t.equal((await ask('/inside', 'outer', 'inner')).actor.id, 'outer')
  t.equal((await ask('/inside', 'inner')).actor.id, 'inner')
  const outside = await ask('/outside', 'inner')
  t.equal(outside.actor, null)
  t.strictSame(outside.meta, { first: 'own', own: 'asked', outer: 'asked' })
})

t.test('log: true binds the actor and the correlation id, late ones too', async (t) => {
  for (const log of [true, false]) {
    const lines = []
    const app = await buildApp(t, { ...fromUser, log }, loggingTo(lines))
    app.get('/', { preHandler: signIn('ada') }, async (request) => request.log.info('here') ?? 'ok')
    await app.inject({ url: '/', headers: { 'x-correlation-id': 'c' } })
    for (const message of ['here', 'request completed']) {
      const { actor, correlationId } = lines.find(({ msg }) => msg === message)
      t.strictSame([actor, correlationId], log ? [ada.actor, 'c'] : [undefined, undefined])
    }
  }
})

t.test('a hook that refuses a request after auth sees who it refused', async (t) => {
  const app = await buildApp(t, fromUser)
  const refuse = async (request, reply) => reply.code(403).send(request.threadline)
  app.get('/', { onRequest: signIn('ada'), preHandler: refuse }, showContext)
  t.has((await app.inject('/')).json(), ada)
})

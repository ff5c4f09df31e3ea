import Fastify from 'fastify'
import sigra, { sigraCallbacks } from 'fastify-threadline/sigra'
import t from 'tap'
import { buildApp, loggingTo, showContext } from '../helpers/app.js'

const load = async () => ({ Session: class {} })
const session = { id: 's1' }

async function contextFor(t, currentScope, sigraSession, { headers, options = { load }, lines = [] } = {}) {
  const app = await buildApp(t, {}, loggingTo(lines))
  await app.register(sigra, options)
  const preHandler = async (request) => void Object.assign(request, { currentScope, sigraSession })
  app.get('/', { preHandler }, showContext)
  const { actor, correlationId, meta } = (await app.inject({ url: '/', headers })).json()
  return [actor && `${actor.type}:${actor.id}`, correlationId, meta]
}

const impersonation = { user: { id: 'u1' }, impersonatingFrom: { id: 'a1' } }
const token = { authMethod: 'api_token', id: 'sa1', tokenId: 't1' }
const plain = { user: { id: 'u1' } }
const target = { impersonatedUserId: 'u1' }

t.test('the first matching row decides', async (t) => {
  for (const [name, scope, sigraSession, ...expected] of [
    ['impersonation', impersonation, session, 'admin:a1', 'sigra-imp:s1:user:u1', target],
    [
      'impersonation before a token',
      { ...token, ...impersonation },
      session,
      'admin:a1',
      'sigra-imp:s1:user:u1',
      target,
    ],
    ['API token', token, null, 'service_account:sa1', 'sigra-token:t1', {}],
    ['id first', { ...token, ...plain, serviceAccountId: 'x' }, session, 'service_account:sa1', 'sigra-token:t1', {}],
    [
      'then serviceAccountId',
      { authMethod: 'jwt', ...plain, serviceAccountId: 'x' },
      null,
      'service_account:x',
      null,
      {},
    ],
    ['then the user', { authMethod: 'jwt', ...plain, tokenId: 't' }, null, 'service_account:u1', 'sigra-token:t', {}],
    [
      'session',
      { ...plain, authMethod: 'password', impersonatingFrom: null },
      session,
      'user:u1',
      'sigra-session:s1',
      {},
    ],
    ['numbers and bigints', { user: { id: 0 } }, { id: 2n ** 60n }, 'user:0', 'sigra-session:1152921504606846976', {}],
    ['empty scope', {}, session, null, null, {}],
    ['no scope', undefined, session, null, null, {}],
    ['no session id', { ...plain, activeOrganizationId: 'o' }, {}, 'user:u1', null, { organizationId: 'o' }],
    ['impersonation of nobody', { impersonatingFrom: { id: 'a1' } }, session, 'admin:a1', null, {}],
  ]) {
    t.strictSame(await contextFor(t, scope, sigraSession), expected, name)
  }
})

t.test('an impersonation with no usable admin id never names the user', async (t) => {
  for (const impersonatingFrom of [{}, { id: '' }, { id: 2 ** 60 }, true, 'a1']) {
    const [actor] = await contextFor(t, { ...plain, impersonatingFrom }, session)
    t.equal(actor, null)
  }
})

t.test('the organization comes from the first of four sources, on every row', async (t) => {
  const sources = [
    { activeOrganizationId: 1 },
    { activeOrganization: { id: 2 } },
    { membership: { organization: { id: 3 } } },
  ]
  for (const [scope, prefix] of [
    [impersonation, 'sigra-imp:s1:user:u1'],
    [token, 'sigra-token:t1'],
    [plain, 'sigra-session:s1'],
  ]) {
    for (const first of [1, 2, 3, 4]) {
      const full = Object.assign({ ...scope }, ...sources.slice(first - 1))
      const [, correlationId, meta] = await contextFor(t, full, { ...session, activeOrganizationId: 4 })
      t.same([correlationId, meta.organizationId], [`${prefix}:org:${first}`, `${first}`])
    }
  }
})

t.test('a header takes the correlation id, but says nothing of tenancy or impersonation', async (t) => {
  const headers = { 'x-correlation-id': 'sigra-imp:s9:user:u9:org:o9' }
  t.strictSame(await contextFor(t, plain, session, { headers }), ['user:u1', headers['x-correlation-id'], {}])
  const { contextOverridesFn } = await sigraCallbacks({ load })
  const request = { currentScope: plain, sigraSession: session }
  t.strictSame(contextOverridesFn({ ...request, headers }), {})
  t.strictSame(contextOverridesFn({ ...request, headers: { 'x-correlation-id': ' ' } }), {
    correlationId: 'sigra-session:s1',
  })
})

t.test('with the gate closed, nothing is read and one line is logged', async (t) => {
  for (const options of [{}, { load: async () => ({}) }]) {
    const lines = []
    t.strictSame(await contextFor(t, impersonation, session, { options, lines }), [null, null, {}])
    t.equal(lines.filter(({ msg }) => msg.includes('sigra')).length, 1)
    const { actorFn, contextOverridesFn, metaFn } = await sigraCallbacks(options)
    const request = { headers: {}, currentScope: impersonation, sigraSession: session }
    t.strictSame([actorFn(request), contextOverridesFn(request), metaFn(request)], [null, {}, {}])
  }
})

t.test('boot fails when Sigra is broken, an option is unknown or the core is missing', async (t) => {
  const broken = new Error('broken')
  await t.rejects(contextFor(t, plain, session, { options: { load: () => Promise.reject(broken) } }), broken)
  await t.rejects(contextFor(t, plain, session, { options: { loader: load } }), { message: /"loader"/ })
  await t.rejects(Fastify().register(sigra).ready(), { message: /fastify-threadline/ })
})

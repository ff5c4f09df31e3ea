import { equal } from 'node:assert/strict'
import { apiKey } from '@better-auth/api-key'
import { betterAuth } from 'better-auth'
import { memoryAdapter } from 'better-auth/adapters/memory'
import { admin, bearer, organization } from 'better-auth/plugins'
import Fastify from 'fastify'
import { betterAuthCallbacks } from 'fastify-threadline/better-auth'
import t from 'tap'
import { contextReply, showContext } from '../helpers/app.js'
import { cookieOf, recipe } from './helpers.js'

const models = ['user', 'session', 'account', 'verification', 'organization', 'member', 'invitation', 'apikey']
const store = Object.fromEntries(models.map((model) => [model, []]))
const createAuth = (...plugins) =>
  betterAuth({
    baseURL: 'http://127.0.0.1',
    secret: 'a secret for tests only, 0123456789abcdefghijklmnop',
    database: memoryAdapter(store),
    emailAndPassword: { enabled: true },
    logger: { disabled: true },
    telemetry: { enabled: false },
    plugins: [admin(), organization(), bearer(), ...plugins],
  })
const auth = createAuth(apiKey({ enableSessionForAPIKeys: true, rateLimit: { maxRequests: 3, timeWindow: 3_600_000 } }))

const sessionOf = async (headers) => (await auth.api.getSession({ headers })).session

async function signUp(name) {
  const body = { name, email: `${name}@example.com`, password: 'correct horse battery' }
  const { headers, response } = await auth.api.signUpEmail({ body, returnHeaders: true })
  return { id: response.user.id, token: response.token, headers: { cookie: cookieOf(headers) } }
}

async function contextFor(headers, instance = auth) {
  const app = Fastify()
  await recipe('auth', 'Better Auth', { app, auth: instance })
  app.get('/', showContext)
  const reply = await app.inject({ url: '/', headers })
  equal(reply.statusCode, 200)
  const { actor, correlationId, meta } = reply.json()
  return [actor && `${actor.type}:${actor.id}`, correlationId, meta]
}
const NOBODY = [null, null, {}]

const [ada, carol] = [await signUp('ada'), await signUp('carol')]
store.user[0].role = 'admin'
const newKey = () => auth.api.createApiKey({ body: { userId: ada.id } })
const asCarol = [`user:${carol.id}`, `better-auth-session:${(await sessionOf(carol.headers)).id}`, {}]

t.test('each kind of session gives its actor, correlation id and meta', async (t) => {
  t.strictSame(await contextFor({}), NOBODY, 'no session')
  t.strictSame(await contextFor(carol.headers), asCarol, 'a cookie')
  t.strictSame(await contextFor({ authorization: `Bearer ${carol.token}` }), asCarol, 'a bearer token')

  {
    const started = await auth.api.impersonateUser({
      headers: ada.headers,
      body: { userId: carol.id },
      returnHeaders: true,
    })
    const headers = { cookie: cookieOf(started.headers) }
    const correlationId = `better-auth-imp:${(await sessionOf(headers)).id}:user:${carol.id}`
    t.strictSame(
      await contextFor(headers),
      [`admin:${ada.id}`, correlationId, { impersonatedUserId: carol.id }],
      'an impersonation',
    )
  }

  {
    const { id } = await auth.api.createOrganization({ headers: ada.headers, body: { name: 'Acme', slug: 'acme' } })
    await auth.api.setActiveOrganization({ headers: ada.headers, body: { organizationId: id } })
    const correlationId = `better-auth-session:${(await sessionOf(ada.headers)).id}:org:${id}`
    t.strictSame(
      await contextFor(ada.headers),
      [`user:${ada.id}`, correlationId, { organizationId: id }],
      'an organization',
    )
  }

  {
    const { id, key } = await newKey()
    const asKey = [`service_account:${ada.id}`, `better-auth-token:${id}`, {}]
    for (const use of [1, 2, 3])
      t.strictSame(await contextFor({ 'x-api-key': key }), asKey, `a key counts once a request: ${use}`)
    t.strictSame(await contextFor({ 'x-api-key': key }), NOBODY, 'a key over its rate limit')
    for (const bad of ['short', 'x'.repeat(64)])
      t.strictSame(await contextFor({ 'x-api-key': bad }), NOBODY, 'a bad key')
  }

  for (const stray of [(await newKey()).key, carol.token]) {
    const headers = { ...carol.headers, 'x-api-key': stray }
    t.strictSame(await contextFor(headers, createAuth(apiKey())), asCarol, 'a stray key header beside a cookie')
  }
})

t.test('getSession reuses what a late hook resolved', async (t) => {
  const app = Fastify()
  await recipe('auth', 'Better Auth, with a session that you already have', { app })
  const preHandler = async (request) => {
    request.authSession = await auth.api.getSession({ headers: request.headers })
  }
  app.get('/', { preHandler }, showContext)
  const actor = async (headers) => (await app.inject({ url: '/', headers })).json().actor
  t.same(await actor(carol.headers), { type: 'user', id: carol.id })
  t.same(await actor({ 'x-api-key': (await newKey()).key }), { type: 'service_account', id: ada.id })
})

t.test('a key that comes as a bearer token, resolved ahead of the core, is a service account', async (t) => {
  const customAPIKeyGetter = ({ headers }) => headers?.get('authorization')?.slice(7) ?? null
  const headers = { authorization: `Bearer ${(await newKey()).key}` }
  const session = await createAuth(apiKey({ enableSessionForAPIKeys: true, customAPIKeyGetter })).api.getSession({
    headers,
  })
  const reply = await contextReply(t, betterAuthCallbacks({ getSession: () => session }), headers)
  t.same(reply.json().actor, { type: 'service_account', id: ada.id })
})

t.test('a failing session store fails the request, and bad options fail at boot', async (t) => {
  const callbacks = betterAuthCallbacks({ getSession: () => Promise.reject(new Error('down')) })
  t.equal((await contextReply(t, callbacks)).statusCode, 500)
  t.throws(() => betterAuthCallbacks({}), { message: /neither/ })
  t.throws(() => betterAuthCallbacks({ auth, getSession: () => null }), { message: /both/ })
})

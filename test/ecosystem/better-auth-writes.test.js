import { once } from 'node:events'
import { request } from 'node:http'
import { connect } from 'node:http2'
import { text } from 'node:stream/consumers'
import { betterAuth } from 'better-auth'
import { createEmailVerificationToken } from 'better-auth/api'
import { getMigrations } from 'better-auth/db/migration'
import { admin, bearer, customSession } from 'better-auth/plugins'
import threadlinePostgres from 'fastify-threadline/postgres'
import t from 'tap'
import { showContext } from '../helpers/app.js'
import { needsServer } from '../helpers/database.js'
import { INSERT } from '../helpers/pool.js'
import { cookieOf, crowd, listen, newApp, openStack, recipe, USERS, warningsOf } from './helpers.js'

const password = 'correct horse battery'

/** Better Auth's tables in a new database. `signUp` gives a user whose id is their name. */
async function openAuth(t) {
  const stack = await openStack(t)
  const options = {
    baseURL: 'http://127.0.0.1',
    secret: 'a secret for tests only, 0123456789abcdefghijklmnop',
    database: stack.pool,
    // The default hash is slow on purpose.
    emailAndPassword: {
      enabled: true,
      password: { hash: async (text) => text, verify: async (it) => it.hash === it.password },
    },
    logger: { disabled: true },
    telemetry: { enabled: false },
    plugins: [admin(), bearer()],
  }
  await (await getMigrations(options)).runMigrations()
  const auth = betterAuth({
    ...options,
    databaseHooks: { user: { create: { before: async (user) => ({ data: { ...user, id: user.name } }) } } },
  })
  const signUp = async (name, instance = auth) => {
    const body = { name, email: `${name}@example.com`, password }
    const { headers, response } = await instance.api.signUpEmail({ body, returnHeaders: true })
    return { id: response.user.id, token: response.token, cookie: cookieOf(headers) }
  }
  const impersonate = async (instance = auth) => {
    const [{ cookie }] = [await signUp('ada'), await signUp('carol')]
    await stack.exec(`update "user" set role = 'admin' where id = 'ada'`)
    const started = await instance.api.impersonateUser({
      headers: { cookie },
      body: { userId: 'carol' },
      returnHeaders: true,
    })
    return { cookie: cookieOf(started.headers) }
  }
  return { ...stack, options, auth, signUp, impersonate }
}

async function appWith(t, heading, given, fastifyOptions) {
  const app = newApp(t, fastifyOptions)
  await recipe('auth', heading, { app, ...given })
  return app
}
const showing = async (t, auth, fastifyOptions) =>
  (await appWith(t, 'Better Auth', { auth }, fastifyOptions)).get('/', showContext)
const actorOf = async (app, headers) => (await app.inject({ url: '/', headers })).json().actor

t.test('30 users write at once', needsServer, async (t) => {
  const { auth, signUp, pool, writers } = await openAuth(t)
  const cookies = {}
  for (const name of USERS) cookies[name] = (await signUp(name)).cookie
  const app = await appWith(t, 'Better Auth', { auth })
  await app.register(threadlinePostgres, { db: pool })
  app.post('/:id', async ({ params }) => void (await pool.query(INSERT, [params.id])))
  const url = await listen(app)
  const expected = await crowd((user, id) =>
    fetch(`${url}/${id}`, { method: 'POST', headers: user ? { cookie: cookies[user] } : {} }),
  )
  t.strictSame(await writers(), expected)
})

const idsOnly = customSession(async ({ user, session }) => ({ user: { id: user.id }, session: { id: session.id } }))

for (const enabled of [false, true]) {
  t.test(
    `a customSession of ids alone does not hide an admin, cookie cache ${enabled ? 'on' : 'off'}`,
    needsServer,
    async (t) => {
      const { options, impersonate, signUp } = await openAuth(t)
      const auth = betterAuth({
        ...options,
        session: { cookieCache: { enabled } },
        plugins: [...options.plugins, idsOnly],
      })
      const headers = await impersonate(auth)
      const before = await auth.api.getSession({ headers })
      const app = await showing(t, auth)
      t.has((await app.inject({ url: '/', headers })).json(), {
        actor: { type: 'admin', id: 'ada' },
        meta: { impersonatedUserId: 'carol' },
      })
      const { id, cookie } = await signUp('di', auth)
      t.same(await actorOf(app, { cookie }), { type: 'user', id })
      t.strictSame(await auth.api.getSession({ headers }), before, 'the host gets the same reply as before')
    },
  )
}

t.test('given only such a session by the host, it names nobody, and warns once', needsServer, async (t) => {
  const warnings = warningsOf(t)
  const { options, impersonate } = await openAuth(t)
  const auth = betterAuth({ ...options, plugins: [...options.plugins, idsOnly] })
  const headers = await impersonate()
  const app = await appWith(t, 'Better Auth, with a session that you already have')
  const preHandler = async (request) => void (request.authSession = await auth.api.getSession({ headers }))
  app.get('/', { preHandler }, showContext)
  t.same([await actorOf(app, headers), await actorOf(app, headers)], [null, null])
  t.same(
    warnings.map(({ code }) => code),
    ['FST_THREADLINE_PARTIAL_SESSION'],
  )
})

t.test('a session from a server whose clock is ahead is still a user', needsServer, async (t) => {
  const { auth, signUp, exec } = await openAuth(t)
  const { cookie, token } = await signUp('ada')
  await exec(`update session set "createdAt" = now() + interval '1 hour'`)
  const app = await showing(t, auth)
  for (const headers of [{ cookie }, { authorization: `Bearer ${token}` }]) {
    t.same(await actorOf(app, headers), { type: 'user', id: 'ada' })
  }
})

t.test('with allowedHosts, another host has no actor, and HTTP/2 has its user', needsServer, async (t) => {
  const { options, signUp } = await openAuth(t)
  const { cookie } = await signUp('ada')
  const auth = betterAuth({ ...options, baseURL: { allowedHosts: ['app.example.com'], protocol: 'http' } })
  const app = await showing(t, auth)
  t.same(await actorOf(app, { cookie, host: 'app.example.com' }), { type: 'user', id: 'ada' })
  const probe = await app.inject({ url: '/', headers: { host: 'probe.example.com' } })
  t.same([probe.statusCode, probe.json().actor], [200, null])

  const session = connect(await listen(await showing(t, auth, { http2: true, forceCloseConnections: false })))
  const stream = session.request({ ':path': '/', ':authority': 'app.example.com', cookie })
  t.equal((await once(stream, 'response'))[0][':status'], 200)
  t.same(JSON.parse(await text(stream)).actor, { type: 'user', id: 'ada' })
  session.close()
})

t.test('a skipped route needs no look-up, and outlives the session store', needsServer, async (t) => {
  const { auth, signUp, exec } = await openAuth(t)
  const { cookie } = await signUp('ada')
  const app = await appWith(t, 'Routes that need no session', { auth })
  app.get('/', showContext).get('/assets/*', showContext)
  await exec('drop table session')
  const get = (url) => app.inject({ url, headers: { cookie } })
  t.same([(await get('/')).statusCode, (await get('/assets/app.css')).statusCode], [500, 200])
})

t.test('signing in as B with the session of A names B', needsServer, async (t) => {
  const { options, signUp, pool, changes } = await openAuth(t)
  const [{ cookie }] = [await signUp('A'), await signUp('B')]
  const ownHook = []
  options.databaseHooks = { session: { create: { before: async ({ userId }) => void ownHook.push(userId) } } }
  options.emailVerification = { autoSignInAfterVerification: true }
  const app = await appWith(t, 'Signing in with Better Auth', { options })
  await app.register(threadlinePostgres, { db: pool, tables: { session: { exclude: ['token'] } } })
  const post = (path, body) =>
    app.inject({
      method: 'POST',
      url: `/api/auth/${path}`,
      headers: { cookie, host: '127.0.0.1', origin: options.baseURL },
      body,
    })
  t.equal((await post('sign-in/email', { email: 'b@example.com', password })).statusCode, 200)
  const token = await createEmailVerificationToken(options.secret, 'b@example.com')
  await app.inject({ url: `/api/auth/verify-email?token=${token}`, headers: { cookie, host: '127.0.0.1' } })
  t.same(ownHook, ['B', 'B'])
  t.equal((await post('sign-out', {})).statusCode, 200)
  t.same(
    (await changes()).map(({ op, transaction }) => [op, transaction.actor?.id]),
    [
      ['insert', 'B'],
      ['insert', 'B'],
      ['delete', 'A'],
    ],
  )
})

t.test('logins and failed logins are recorded, by any spelling of the path', needsServer, async (t) => {
  const { auth, options, signUp, pool, trail } = await openAuth(t)
  const [{ cookie }] = [await signUp('A'), await signUp('B')]
  const { port } = new URL(await listen(await appWith(t, 'Logins with Better Auth', { auth, db: pool })))
  async function post(path, body) {
    const headers = { cookie, host: '127.0.0.1', origin: options.baseURL, 'content-type': 'application/json' }
    const sent = request({ host: '127.0.0.1', port, method: 'POST', path: `/api/auth/${path}`, headers })
    const [response] = await once(sent.end(JSON.stringify(body)), 'response')
    return response.resume()
  }
  const right = { email: 'B@example.com', password }
  t.match(await post('sign-in/email', right), { statusCode: 200, headers: { 'set-cookie': [/session_token/] } })
  t.equal((await post('sign-in/email', { ...right, password: 'a wrong password' })).statusCode, 401)
  t.equal((await post('sign-in/email', { email: {} })).statusCode, 400)
  for (const path of ['x/../sign-in/email', 'sign-in/email/', 'sign-in//email', 'sign-in\\email', 'Sign-In/Email']) {
    t.equal((await post(path, right)).statusCode, 404, path)
  }
  t.equal((await post('sign-out', {})).statusCode, 200)
  const { items } = await trail.transactions({ action: 'login' })
  const targets = [{ table: 'public.user', key: { email: 'b@example.com' } }]
  t.strictSame(
    items.reverse().map(({ actor, action }) => [actor?.id, action.status, action.targets]),
    [
      ['B', 'ok', targets],
      [undefined, 'error', targets],
      [undefined, 'error', undefined],
    ],
  )
})

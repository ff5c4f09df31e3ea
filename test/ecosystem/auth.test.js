import jwt from '@fastify/jwt'
import { Authenticator, Strategy } from '@fastify/passport'
import secureSession from '@fastify/secure-session'
import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import threadlinePostgres from 'fastify-threadline/postgres'
import t from 'tap'
import { showContext } from '../helpers/app.js'
import { needsServer } from '../helpers/database.js'
import { INSERT } from '../helpers/pool.js'
import { crowd, newApp, openStack, recipe } from './helpers.js'

const secret = 'a secret for tests only'
const withToken = (app, claims) =>
  app.inject({ url: '/', headers: { authorization: `Bearer ${app.jwt.sign(claims)}` } })

t.test('Sigra’s JWTs through @fastify/jwt', async (t) => {
  const app = Fastify()
  await recipe('sigra', "Receiving Sigra's JWTs", { app, secret })
  app.get('/', showContext)
  t.has((await withToken(app, { sub: 'u1', jti: 'j1' })).json(), {
    actor: { type: 'user', id: 'u1' },
    correlationId: 'sigra-session:j1',
  })
  const claims = { sub: 'client', jti: 'j2', actor_type: 'service_account', service_account_id: 'sa1', org_id: 'o1' }
  t.has((await withToken(app, claims)).json(), {
    actor: { type: 'service_account', id: 'sa1' },
    correlationId: 'sigra-token:j2:org:o1',
    meta: { organizationId: 'o1' },
  })
  t.equal((await app.inject({ url: '/', headers: { authorization: 'Bearer a.b.c' } })).statusCode, 401)
})

t.test('@fastify/jwt', async (t) => {
  const app = Fastify()
  await recipe('auth', '@fastify/jwt', { app, secret })
  app.get('/', { onRequest: (request) => request.jwtVerify() }, showContext)
  app.get('/public', showContext)
  t.has((await withToken(app, { sub: 'u1', org_id: 7 })).json(), {
    actor: { type: 'user', id: 'u1' },
    meta: { organizationId: '7' },
  })
  t.equal((await app.inject('/public')).json().actor, null)
})

t.test('@fastify/passport', async (t) => {
  class AnyName extends Strategy {
    authenticate(request) {
      this.success({ id: request.query.name })
    }
  }
  const passport = new Authenticator().use('any', new AnyName('any'))
  passport.registerUserSerializer(async ({ id }) => id)
  passport.registerUserDeserializer(async (id) => ({ id }))
  const app = Fastify()
  await app.register(secureSession, { key: Buffer.alloc(32, 1) })
  await recipe('auth', '@fastify/passport', { app, passport })
  app.get('/login', { preValidation: passport.authenticate('any') }, showContext)
  app.get('/', showContext)

  const login = await app.inject('/login?name=ada')
  const [{ name, value }] = login.cookies
  t.same(login.json().actor, { type: 'user', id: 'ada' })
  t.same((await app.inject({ url: '/', cookies: { [name]: value } })).json().actor, { type: 'user', id: 'ada' })
  t.equal((await app.inject('/')).json().actor, null)
})

const IN_HANDLER = {
  'a synchronous actorFn': async (app, createTicket) => {
    await recipe('auth', '@fastify/jwt', { app, secret })
    app.post('/tickets', async (request) => request.jwtVerify().then(() => createTicket(request.body)))
  },
  'an async actorFn and refresh': async (app, createTicket) => {
    await app.register(jwt, { secret })
    const findActor = async (id) => ({ type: 'user', id })
    await recipe('context', 'An async actorFn', { app, threadline, findActor, createTicket })
  },
}

for (const [name, setUp] of Object.entries(IN_HANDLER)) {
  t.test(`jwtVerify() in the handler, with ${name}`, needsServer, async (t) => {
    const { pool, writers } = await openStack(t)
    const app = newApp(t)
    await setUp(app, async ({ id }) => void (await pool.query(INSERT, [id])))
    await app.register(threadlinePostgres, { db: pool })
    const expected = await crowd((user, id) => {
      const headers = { authorization: `Bearer ${app.jwt.sign({ sub: user ?? 'guest' })}` }
      return app.inject({ method: 'POST', url: '/tickets', headers, body: { id } })
    })
    for (const id in expected) expected[id] ??= 'guest'
    t.strictSame(await writers(), expected)
  })
}

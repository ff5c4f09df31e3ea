import { once } from 'node:events'
import websocket from '@fastify/websocket'
import { Body, Controller, Module, Post, UseGuards } from '@nestjs/common'
import { initTRPC } from '@trpc/server'
import t from 'tap'
import WebSocket from 'ws'
import { needsServer } from '../helpers/database.js'
import { INSERT } from '../helpers/pool.js'
import { authenticate, crowd, listen, newApp, openStack, post, recipe } from './helpers.js'

/** Auth that first writes the ticket `id + 1`, as a log of attempts would. */
const authAfterWrite = (pool, idOf) => async (request) => {
  await pool.query(INSERT, [idOf(request) + 1])
  return authenticate(request)
}
const withAttempts = (expected) => ({
  ...expected,
  ...Object.fromEntries(Object.keys(expected).flatMap((id) => (id % 10 === 0 ? [[Number(id) + 1, null]] : []))),
})

t.test('NestJS with a guard', needsServer, async (t) => {
  const { pool, writers } = await openStack(t)
  const signIn = authAfterWrite(pool, ({ body }) => body.id)
  class Guard {
    async canActivate(context) {
      const request = context.switchToHttp().getRequest()
      request.user = await signIn(request)
      return true
    }
  }
  class Tickets {
    async create({ id }) {
      await pool.query(INSERT, [id])
    }
  }
  class AppModule {}
  // What TypeScript's decorators compile to.
  Body()(Tickets.prototype, 'create', 0)
  Post()(Tickets.prototype, 'create', Object.getOwnPropertyDescriptor(Tickets.prototype, 'create'))
  for (const decorate of [Controller(), UseGuards(Guard)]) decorate(Tickets)
  Module({ controllers: [Tickets] })(AppModule)

  const { app } = await recipe('frameworks', 'NestJS', { AppModule, pool }, ['app'])
  t.teardown(() => app.close())
  await app.listen(0, '127.0.0.1')
  const url = await app.getUrl()
  const expected = await crowd((user, id) => post(url, user, { id }))
  t.strictSame(await writers(), withAttempts(expected))
})

t.test('tRPC, with batched calls and over a WebSocket', needsServer, async (t) => {
  const { pool, writers } = await openStack(t)
  const trpc = initTRPC.create()
  const create = trpc.procedure.input(Number).mutation(async ({ input }) => void (await pool.query(INSERT, [input])))
  const app = newApp(t)
  await app.register(websocket)
  const signIn = authAfterWrite(pool, ({ body }) => (body ? JSON.parse(body)[0] : 0))
  await recipe('frameworks', 'tRPC', { app, pool, useWSS: true, router: trpc.router({ create }), authenticate: signIn })
  const url = `${await listen(app)}/trpc/create,create?batch=1`
  const expected = await crowd((user, id) => post(url, user, { 0: id, 1: id + 2 }), [0, 2])
  const socket = new WebSocket(url.replace(/\/create.*/, ''), { headers: { user: 'ada' } })
  await once(socket, 'open')
  socket.send(JSON.stringify({ id: 1, method: 'mutation', params: { path: 'create', input: 0 } }))
  await once(socket, 'message')
  socket.terminate()
  expected[0] = 'ada'
  t.strictSame(await writers(), withAttempts(expected))
})

t.test('Mercurius', needsServer, async (t) => {
  const { pool, writers } = await openStack(t)
  const schema = 'type Query { ok: Boolean } type Mutation { create(id: Int!): Int }'
  const resolvers = { Mutation: { create: async (_, { id }) => (await pool.query(INSERT, [id])).rowCount } }
  const app = newApp(t)
  const signIn = authAfterWrite(pool, ({ body }) => body.variables.id)
  await recipe('frameworks', 'Mercurius', { app, pool, schema, resolvers, authenticate: signIn })
  const url = `${await listen(app)}/graphql`
  const query = 'mutation ($id: Int!) { create(id: $id) }'
  const expected = await crowd((user, id) => post(url, user, { query, variables: { id } }))
  t.strictSame(await writers(), withAttempts(expected))
})

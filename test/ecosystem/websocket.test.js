import { once } from 'node:events'
import websocket from '@fastify/websocket'
import { currentContext } from 'fastify-threadline'
import t from 'tap'
import WebSocket from 'ws'
import { needsServer } from '../helpers/database.js'
import { INSERT } from '../helpers/pool.js'
import { authenticate, crowd, listen, newApp, openApp, openStack, recipe, USERS } from './helpers.js'

async function connect(t, url, user) {
  const socket = new WebSocket(url, { headers: user ? { user } : {}, perMessageDeflate: { threshold: 0 } })
  t.teardown(() => socket.terminate())
  await once(socket, 'open')
  return socket
}

/** Sends a message, and waits until it comes back. */
const echo = (socket, message) =>
  new Promise((resolve) => {
    socket.on('message', (data) => String(data) === String(message) && resolve())
    socket.send(String(message))
  })

for (const perMessageDeflate of [false, { threshold: 0, concurrencyLimit: 2 }]) {
  t.test(`30 sockets that broadcast, ${perMessageDeflate ? 'with' : 'without'} compression`, needsServer, async (t) => {
    const { pool, writers } = await openStack(t)
    const app = newApp(t)
    const signIn = async (request) => {
      request.user = await authenticate(request)
    }
    const afterSend = []
    async function handleMessage(data, socket) {
      await pool.query(INSERT, [Number(data)])
      for (const other of app.websocketServer.clients) if (other !== socket) other.send('changed')
      afterSend.push(
        new Promise((resolve) => socket.send(String(data), () => resolve(pool.query(INSERT, [Number(data) + 1])))),
      )
    }
    await recipe('frameworks', 'WebSockets', { app, pool, signIn, handleMessage, options: { perMessageDeflate } })
    const url = `${await listen(app)}/live`
    const sockets = new Map()
    for (const user of [...USERS, null]) sockets.set(user, await connect(t, url, user))
    t.equal(sockets.get(null).extensions, perMessageDeflate ? 'permessage-deflate' : '')

    const expected = await crowd((user, id) => echo(sockets.get(user), id), [0, 1])
    await Promise.all(afterSend)
    t.strictSame(await writers(), expected)
  })
}

t.test('auth in the first message, a handshake resumed by another, and a close by another', needsServer, async (t) => {
  const { pool, writers } = await openStack(t)
  const app = await openApp(t, pool)
  const waiting = []
  const verifyClient = (_info, accept) => waiting.push(accept) === 2 && waiting.forEach((resume) => resume(true))
  await app.register(websocket, { options: { verifyClient } })
  const [opened, closed] = [[], []]
  app.get('/', { websocket: true }, (socket, request) => {
    opened.push([request.user?.id, currentContext().actor?.id])
    closed.push(once(socket, 'close'))
    socket.on('close', () => closed.push(pool.query(INSERT, [request.user.id === 'ada' ? 10 : 20])))
    socket.on('message', async (data) => {
      if (String(data) === 'I am bob') request.user = { id: 'bob' }
      else if (String(data) === 'end') for (const client of app.websocketServer.clients) client.terminate()
      else await pool.query(INSERT, [Number(data)])
      socket.send(String(data))
    })
  })
  const url = await listen(app)
  const [ada, visitor] = await Promise.all([connect(t, url, 'ada'), connect(t, url)])
  t.same(opened.sort(), [
    [undefined, undefined],
    ['ada', 'ada'],
  ])
  for (const message of [1, 'I am bob', 2]) await echo(visitor, message)
  ada.send('end')
  await Promise.all(closed)
  await Promise.all(closed)
  t.strictSame(await writers(), { 1: null, 2: 'bob', 10: 'ada', 20: 'bob' })
})

t.test(
  'a recorded route has one record for its socket, and names the writes of its messages',
  needsServer,
  async (t) => {
    const { pool, trail } = await openStack(t)
    const app = await openApp(t, pool)
    await app.register(websocket)
    app.get('/', { websocket: true, config: { audit: 'chat' } }, (socket) => {
      socket.on('message', (data) => pool.query(INSERT, [Number(data)]).then(() => socket.send(String(data))))
    })
    const socket = await connect(t, await listen(app), 'ada')
    const records = async () => (await trail.transactions({ action: 'chat' })).items
    while ((await records()).length === 0);
    await echo(socket, 1)
    socket.close()
    await app.close()
    t.strictSame(
      (await records()).map(({ actor, action }) => [actor.id, action.details?.statusCode]),
      [
        ['ada', undefined],
        ['ada', 101],
      ],
    )
  },
)

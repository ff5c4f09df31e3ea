import type { EventEmitter } from 'node:events'
import type { FastifyRequest } from 'fastify'
import { type Ambient, ambientStorage, bindEmitter, inCaller } from './ambient.js'

interface WebSocket extends EventEmitter {
  send: (...args: unknown[]) => unknown
}

/** The `ws` server that @fastify/websocket puts on the app. */
interface Server {
  handleUpgrade: (
    request: object,
    socket: unknown,
    head: unknown,
    done: (webSocket: WebSocket, ...rest: unknown[]) => void,
  ) => void
}

const openers = new WeakMap<object, Ambient>()
const watched = new WeakSet<Server>()

/**
 * If this request opens a WebSocket, ties that socket's events to it. Left alone they belong to nobody or, with
 * compression, to whoever last used the zlib queue that all sockets share.
 */
export function followUpgrade(request: FastifyRequest, ambient: Ambient): void {
  const server = (request.server as { websocketServer?: Server }).websocketServer
  if (typeof server?.handleUpgrade !== 'function') return
  openers.set(request.raw, ambient)
  if (watched.has(server)) return
  watched.add(server)
  const handleUpgrade = server.handleUpgrade.bind(server)
  server.handleUpgrade = (raw, socket, head, done) =>
    handleUpgrade(raw, socket, head, (webSocket, ...rest) => {
      const opener = openers.get(raw) ?? {}
      bindEmitter(webSocket, opener)
      const send = webSocket.send.bind(webSocket)
      webSocket.send = (...args) => send(...args.map(inCaller))
      // An async `verifyClient` may have resumed the handshake from anywhere.
      ambientStorage.run(opener, done, webSocket, ...rest)
    })
}

// The ways in which a request ends with no `onSend`: its reply is hijacked or written to `reply.raw`, or its client leaves.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { RouteRecord } from '../context/route-hooks.js'
import type { Visit } from './visit.js'

/** How long after its client has left a request may take to come to a reply, whose status its record should have. */
const GRACE_MS = 30_000

const isGone = ({ raw, socket }: FastifyRequest): boolean => raw.aborted || !socket || socket.destroyed

function afterCall<Key extends string>(
  object: Record<Key, (...args: never[]) => unknown>,
  key: Key,
  then: () => void,
): void {
  const method = object[key]
  object[key] = function (this: unknown, ...args) {
    const result = method.apply(this, args)
    then()
    return result
  }
}

export function watchOtherEndings(visit: Visit): void {
  const { reply } = visit
  const { raw, request } = reply
  // Node calls this for the first write too.
  afterCall(raw, 'writeHead', () => {
    if (!visit.isRecording) void visit.recordNow(raw.statusCode)
  })
  // @fastify/websocket sets `ws`, and answers on the socket itself.
  if (request.headers.upgrade) {
    afterCall(reply, 'hijack', () => {
      if ((request as { ws?: unknown }).ws === true) void visit.recordNow(101)
    })
  }

  function onClose(): void {
    if (visit.isRecording) return
    if (reply.sent) return void visit.recordNow(raw.headersSent || raw.writableEnded ? raw.statusCode : null)
    setTimeout(() => void visit.recordNow(null), GRACE_MS).unref()
  }
  if (raw.destroyed) onClose()
  else raw.once('close', onClose)
}

/** Once the client has left, Fastify sends nothing for an async handler that returns nothing. Its work is done all the same. */
export function watchHandler(route: RouteRecord, visitOf: (request: FastifyRequest) => Visit | undefined): void {
  const { handler } = route
  route.handler = function (request, ...rest) {
    const visit = visitOf(request)
    if (visit) visit.hasReachedHandler = true
    const result = handler.call(this, request, ...rest)
    if (!visit || !(result instanceof Promise)) return result
    const reply = rest[0] as FastifyReply
    const onResult = (payload: unknown): void => {
      if (payload === undefined && !reply.sent && isGone(request)) void visit.recordNow(reply.statusCode)
    }
    result.then(onResult, () => {})
    return result
  }
}

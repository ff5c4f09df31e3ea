import type { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { NotRecorded } from '../errors.js'

/** These say nothing of what was read, and a browser needs some of them to show a script the status. */
const HARMLESS = /^(?:access-control-.*|vary|connection|strict-transport-security|x-content-type-options)$/

const ignore = (): void => {}
const isResponse = (payload: unknown): payload is Response =>
  typeof payload === 'object' && Object.prototype.toString.call(payload) === '[object Response]'
const isStream = (payload: unknown): payload is Readable => typeof (payload as Readable | null)?.pipe === 'function'

/** Fastify takes the status of a `Response` only after the hooks. */
export const statusOf = (reply: FastifyReply, payload: unknown): number =>
  isResponse(payload) ? payload.status : reply.statusCode

/** Releases the file, cursor or socket behind a payload that will not be sent. */
export function discard(payload: unknown): void {
  const body = isResponse(payload) ? payload.body : payload
  if (isStream(body)) body.on('error', ignore).destroy?.()
  else if (typeof (body as ReadableStream | null)?.getReader === 'function')
    (body as ReadableStream).cancel().catch(ignore)
}

/**
 * Has a reply count as sent while it waits, until the returned function is called. Fastify goes on with a request whose
 * reply is not sent. So after an async hook that sends a 401 and does not return the reply, it would run the handler.
 */
export function hold(reply: FastifyReply, payload: unknown): () => void {
  // With no listener, a stream that fails meanwhile would end the process. Fastify finds its error afterwards.
  if (isStream(payload)) payload.on('error', ignore)
  // Whoever awaits the reply must still wait until it has left.
  const awaiting: Parameters<FastifyReply['then']>[] = []
  const then: FastifyReply['then'] = (...callbacks) => void awaiting.push(callbacks)
  Object.defineProperty(reply, 'sent', { value: true, configurable: true })
  Object.defineProperty(reply, 'then', { value: then, configurable: true })
  return () => {
    Reflect.deleteProperty(reply, 'then')
    Reflect.deleteProperty(reply, 'sent')
    if (awaiting.length > 0) queueMicrotask(() => awaiting.forEach((callbacks) => reply.then(...callbacks)))
  }
}

/** Turns a reply into a 503, and gives its payload. No error handler is asked, since it might answer with the data. */
export function refuse(reply: FastifyReply, payload: unknown): string | null {
  discard(payload)
  for (const name of Object.keys(reply.getHeaders())) if (!HARMLESS.test(name)) reply.removeHeader(name)
  // Fastify has no list of a reply's trailers.
  const trailers = Object.getOwnPropertySymbols(reply).find((key) => key.description === 'fastify.reply.trailers')
  if (trailers) Reflect.set(reply, trailers, null)
  if (reply.request.raw.httpVersionMajor < 2) reply.raw.statusMessage = ''
  reply.code(503).type('application/json; charset=utf-8').header('cache-control', 'no-store')
  if (reply.request.method === 'HEAD') return null
  const { code, message } = new NotRecorded()
  return JSON.stringify({ statusCode: 503, code, error: 'Service Unavailable', message })
}

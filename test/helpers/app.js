import Fastify from 'fastify'
import threadline from 'fastify-threadline'

/** An app with the core plugin, closed with the test. */
export async function buildApp(t, options = {}, fastifyOptions = {}) {
  const app = Fastify(fastifyOptions)
  t.teardown(() => app.close())
  await app.register(threadline, options)
  return app
}

export const showContext = async (request) => request.threadline

/** The reply to GET / on an app that shows its context. */
export async function contextReply(t, options, headers) {
  const app = await buildApp(t, options)
  app.get('/', showContext)
  return app.inject({ url: '/', headers })
}

/** Fastify options that collect log lines. */
export function loggingTo(lines) {
  return { logger: { stream: { write: (line) => lines.push(JSON.parse(line)) } } }
}

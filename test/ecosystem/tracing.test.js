import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { trace } from '@opentelemetry/api'
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node'
import threadlinePostgres from 'fastify-threadline/postgres'
import t from 'tap'
import { needsServer } from '../helpers/database.js'
import { INSERT } from '../helpers/pool.js'
import { actorFn, crowd, listen, newApp, openStack, post, recipe } from './helpers.js'

const TRACERS = {
  OpenTelemetry: ['opentelemetry.js'],
  'OpenTelemetry with SQL comments': ['opentelemetry.js', 'comments'],
  Sentry: ['sentry.js'],
}

for (const [name, [script, ...args]] of Object.entries(TRACERS)) {
  t.test(`under ${name}, audited pools have the plain pool's spans`, needsServer, async (t) => {
    const { url, writers } = await openStack(t)
    // A tracer patches pg for the whole process.
    const path = `${import.meta.dirname}/tracing/${script}`
    const { stdout } = await promisify(execFile)(process.execPath, ['--import=tsx', path, url, ...args])
    const { plain, auditedPool, auditedPg } = JSON.parse(stdout.replace(/values \(\d+\)/g, 'values (n)'))

    t.has(plain, { code: '23505', commented: args.includes('comments') })
    t.ok(plain.spans.length >= 9, 'each query has a span')
    t.equal(plain.spans.filter((span) => span.failed).length, 1, 'so has the one that fails')
    t.strictSame(auditedPool, plain)
    t.strictSame(auditedPg, plain)
    const ids = (base, actor) => [0, 1, 2, 3, 4].map((offset) => [base + offset, actor])
    t.strictSame(
      await writers(),
      Object.fromEntries([...ids(10, null), ...ids(20, 'auditedPool'), ...ids(30, 'auditedPg')]),
    )
  })
}

t.test('the trace id as the correlation id', needsServer, async (t) => {
  new NodeTracerProvider().register()
  const { pool, changes } = await openStack(t)
  const app = newApp(t)
  app.addHook('onRequest', (_request, _reply, done) => trace.getTracer('test').startActiveSpan('request', () => done()))
  await recipe('context', 'The trace id as the correlation id', { app, actorFn })
  await app.register(threadlinePostgres, { db: pool })
  app.post('/', async ({ body: { id } }) => {
    await pool.query(INSERT, [id])
    return trace.getActiveSpan().spanContext().traceId
  })
  const url = await listen(app)
  const traces = {}
  await crowd(async (user, id) => (traces[id] = await post(url, user, { id })))
  t.equal(new Set(Object.values(traces)).size, 93)
  const stored = (await changes()).map(({ key, transaction }) => [key.id, transaction.correlationId])
  t.strictSame(Object.fromEntries(stored), traces)
})

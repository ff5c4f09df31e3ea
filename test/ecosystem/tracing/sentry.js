// Prints each pool's results and spans under Sentry, which sends nothing. Its argument is a database URL.
import '@sentry/node/import'
import * as Sentry from '@sentry/node'
import { queryEachPool } from './queries.js'

const client = Sentry.init({
  dsn: 'http://key@127.0.0.1/1',
  tracesSampleRate: 1,
  transport: () => ({ send: async () => ({}), flush: async () => true }),
})
const ended = []
client.on('spanEnd', (span) => ended.push(Sentry.spanToJSON(span)))

const results = await queryEachPool((name, fn) =>
  Sentry.startSpan({ name }, async (root) => {
    ended.length = 0
    const result = await fn()
    const spans = ended.map((span) => ({
      name: span.name ?? span.description,
      failed: span.status !== 'ok',
      underRoot: span.parent_span_id === root.spanContext().spanId,
    }))
    return { ...result, spans }
  }),
)
console.log(JSON.stringify(results))

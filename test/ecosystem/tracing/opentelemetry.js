// Prints each pool's results and spans under OpenTelemetry. Its arguments: a database URL, and "comments" or not.
import { trace } from '@opentelemetry/api'
import { PgInstrumentation } from '@opentelemetry/instrumentation-pg'
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node'
import { queryEachPool } from './queries.js'

const exporter = new InMemorySpanExporter()
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register()
new PgInstrumentation({ addSqlCommenterCommentToQueries: process.argv[3] === 'comments' }).enable()

const results = await queryEachPool((name, fn) =>
  trace.getTracer('test').startActiveSpan(name, async (root) => {
    exporter.reset()
    const result = await fn()
    const spans = exporter.getFinishedSpans().map(({ name, attributes, status, parentSpanContext }) => ({
      name,
      attributes,
      failed: status.code === 2,
      underRoot: parentSpanContext?.spanId === root.spanContext().spanId,
    }))
    return { ...result, spans }
  }),
)
console.log(JSON.stringify(results))

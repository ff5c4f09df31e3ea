import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { openTrail } from '../helpers/database.js'
import { pages } from '../helpers/docs.js'
import { startLoop, until } from '../helpers/upkeep.js'

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

t.test('an OpenTelemetry meter gets the instruments that the docs list', async (t) => {
  const { db, exec } = await openTrail(t)
  const retained = createTrail({ db, retention: { keep: '1y' }, tables: { tickets: {} } })
  await retained.install()
  await retained.upkeep()
  const reader = new Reader()
  const meter = new MeterProvider({ readers: [reader] }).getMeter('threadline')
  async function collect() {
    const { resourceMetrics, errors } = await reader.collect()
    if (errors.length > 0) throw errors[0]
    const metrics = resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics)
    return Object.fromEntries(metrics.map(({ descriptor, dataPoints }) => [descriptor.name, dataPoints]))
  }
  const { app } = await startLoop(t, db, { seal: true, upkeep: { interval: 20, meter } })
  const hasSealed = ({ attributes }) => attributes['threadline.job'] === 'seal'
  await until(async () => (await collect())['threadline.job.runs']?.some(hasSealed))

  const metrics = await collect()
  const listed = [
    ...pages()
      .get('docs/upkeep.md')
      .matchAll(/^\| `(threadline\.[\w.]+)`/gm),
  ].map(([, name]) => name)
  t.same(Object.keys(metrics).sort(), listed.sort())
  t.match(metrics['threadline.health.problems'], [{ value: 0, attributes: { 'threadline.schema': 'threadline' } }])
  t.match(metrics['threadline.job.runs'].find(hasSealed).attributes, { 'threadline.outcome': 'done' })
  await exec('alter table threadline.changes disable trigger guard')
  t.match((await collect())['threadline.health.problems'], [{ value: 1 }])
  await app.close()
})

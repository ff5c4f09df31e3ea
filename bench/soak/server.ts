import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import operator from 'fastify-threadline/operator'
import threadlinePostgres, { auditedPool } from 'fastify-threadline/postgres'
import pg from 'pg'

const ignore = (): void => {}
const db = auditedPool(new pg.Pool({ connectionString: process.argv[2], max: 20 }))
db.on('error', ignore).on('connect', (client) => client.on('error', ignore))

const app = Fastify()
await app.register(threadline, {
  actorFn: ({ headers: { actor } }) => (actor ? { type: 'user', id: String(actor) } : null),
})
// The first message has to be the server's URL.
const onCheckpoint = (checkpoint: string): unknown => app.server.listening && process.send?.({ checkpoint })
// Only the process that holds a job's lease counts runs of it.
let followedAt = -Infinity
const meter = {
  createObservableGauge: () => ({ addCallback: ignore, removeCallback: ignore }),
  createHistogram: () => ({ record: ignore }),
  createCounter: () => ({
    add(_: number, attributes: Record<string, string> = {}) {
      if (attributes['threadline.job'] === 'schema' && attributes['threadline.outcome'] === 'done')
        followedAt = Date.now()
    },
  }),
}
await app.register(threadlinePostgres, {
  db,
  install: false,
  upkeep: { interval: 300, meter },
  seal: { key: process.env.SOAK_KEY, interval: 200, onCheckpoint },
})
await app.register(operator, { authorizeFn: () => true })

// A server has one trail, so the second one's loop has a server to itself, which does not listen.
await Fastify()
  .register(threadline)
  .register(threadlinePostgres, {
    db,
    schema: 'aging',
    install: false,
    upkeep: { interval: 500, archive: process.argv[3] },
    seal: { key: process.env.SOAK_KEY },
  })
  .ready()

const SQL = {
  insert: 'insert into writes (id, inserted_by) values ($1, $2)',
  update: 'update writes set updated_by = $2 where id = $1',
}

async function inTransaction(sql: string, values: unknown[]): Promise<void> {
  const client = await db.connect()
  try {
    await client.query('begin')
    await client.query(sql, values)
    await client.query('commit')
    client.release()
  } catch (error) {
    client.release(true)
    throw error
  }
}

app.post<{ Params: { op: keyof typeof SQL; id: string } }>('/:op/:id', async (request) => {
  const { op, id } = request.params
  const values = [id, request.headers.actor]
  const style = Number(id) % 3
  if (style === 0) await db.query(SQL[op], values)
  else if (style === 1) await inTransaction(SQL[op], values)
  else await app.auditTrail.transaction(request.threadline, (tx) => tx.query(SQL[op], values))
  return 'ok'
})
app.get('/leads', async () => Date.now() - followedAt < 2000)
app.get('/held', async () => db.totalCount - db.idleCount + db.waitingCount)

process.once('disconnect', () => process.exit())
process.send?.(await app.listen({ host: '127.0.0.1', port: 0 }))

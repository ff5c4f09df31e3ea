import Fastify, { type FastifyRequest } from 'fastify'
import threadline from 'fastify-threadline'
import threadlinePostgres, { auditedPool } from 'fastify-threadline/postgres'
import pg from 'pg'

export type Side = 'plugin' | 'ambientOnly'
type Request = FastifyRequest<{ Params: { id: string } }>

const [side, connectionString] = process.argv.slice(2) as [Side, string]
const db = auditedPool(new pg.Pool({ connectionString }))
const app = Fastify()
await app.register(threadline, {
  actorFn: () => ({ type: 'user', id: 'u42' }),
  metaFn: () => ({ organizationId: 'o7' }),
})

async function read({ params }: Request): Promise<unknown> {
  return (await db.query('select * from tickets where id = $1', [params.id])).rows[0]
}

if (side === 'plugin') {
  await app.register(threadlinePostgres, { db, install: false })
  const targets = ({ params }: Request) => [{ table: 'tickets', key: { id: params.id } }]
  app.get('/viewed/:id', { config: { audit: { action: 'ticket.viewed', targets } } }, read)
} else {
  // All that the plugin does to a request, less routes and denials. The package does not export it.
  const hooks = new URL('../lib/context/hooks.js', import.meta.resolve('fastify-threadline'))
  ;((await import(hooks.href)) as typeof import('../lib/context/hooks.js')).startAmbient(app)
}
app.get('/read/:id', read)
app.get('/', async (request) => ({ signedIn: Boolean(request.threadline.actor) }))
process.once('disconnect', () => process.exit())
process.send?.(await app.listen({ host: '127.0.0.1', port: 0 }))

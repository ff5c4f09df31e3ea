import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { generateSealKey } from 'fastify-threadline/postgres'

const KEY_FILE = new URL('.keys.json', import.meta.url)

/** DEMO ONLY. A real key belongs in a secret store. It is kept, so that a database of your own verifies after a restart. */
function demoKeys(): ReturnType<typeof generateSealKey> {
  if (existsSync(KEY_FILE)) return JSON.parse(readFileSync(KEY_FILE, 'utf8')) as ReturnType<typeof generateSealKey>
  const keys = generateSealKey('helpdesk.example/audit')
  writeFileSync(KEY_FILE, JSON.stringify(keys), { mode: 0o600 })
  return keys
}

async function requireAdmin(request: FastifyRequest, reply: FastifyReply): Promise<void> {
  if (request.currentScope?.user?.role !== 'admin') await reply.code(403).send({ error: 'Sign in as an admin' })
}

/** The plugin's `seal` option, and routes that verify the trail and forget a customer. */
export function createLedger(): {
  seal: { key: string; onCheckpoint: (text: string) => void }
  addRoutes: (app: FastifyInstance) => void
} {
  const { key, publicKey } = demoKeys()
  // A real host sends it to a place that the database's owner cannot write.
  let kept: { checkpoint?: string } = {}

  function addRoutes(app: FastifyInstance): void {
    const trail = app.auditTrail
    app.get('/verify', { preHandler: requireAdmin }, () => trail.verify({ publicKey, ...kept }))

    app.post<{ Params: { id: string } }>(
      '/forget/:id',
      { preHandler: requireAdmin },
      async ({ params, threadline }) => {
        const actor = { type: 'user', id: params.id } as const
        const reason = 'A customer asked to be forgotten'
        const { items } = await trail.timeline({ actor, table: 'helpdesk.tickets', op: 'insert' }, { limit: 1000 })
        for (const { after } of items) {
          const id = after?.id as number
          // The row goes first, because its delete stores its values once more.
          await trail.transaction(threadline, (tx) => tx.query('delete from helpdesk.tickets where id = $1', [id]))
          await trail.erase({ table: 'helpdesk.tickets', key: { id }, columns: ['title'] }, { reason })
        }
        const person = { table: 'helpdesk.people', key: { id: params.id } }
        await trail.transaction(threadline, (tx) => tx.query('delete from helpdesk.people where id = $1', [params.id]))
        await trail.erase({ ...person, columns: ['name', 'id'] }, { reason })
        return trail.erase({ actor }, { reason })
      },
    )
  }

  return { seal: { key, onCheckpoint: (checkpoint) => void (kept = { checkpoint }) }, addRoutes }
}

import type { FastifyInstance } from 'fastify'
import type { Database } from 'fastify-threadline/postgres'
import type { Jobs } from '../jobs.js'
import { BILLING } from './billing.js'
import { play } from './step.js'

const as = (session: string): Record<string, string> => ({ cookie: `demo_session=${session}` })
const TOKEN = { authorization: 'Bearer demo-token' }

const STORY = [
  [as('carol'), 'POST', '/tickets', { title: 'Invoice 1042 charged twice', email: 'carol@acme.example' }],
  [as('gus'), 'POST', '/tickets', { title: 'Cannot export the March report', email: 'gus@globex.example' }],
  [TOKEN, 'POST', '/tickets', { title: 'Disk 91% full on build server' }],
  [{}, 'POST', '/contact/globex', { title: 'Do you ship to Zürich?', email: 'visitor@example.com' }],
  [as('gus'), 'PATCH', '/tickets/2', { priority: 'high' }],
  [{}, 'GET', '/sign-in/root', undefined],
  [TOKEN, 'PATCH', '/tickets/3', { status: 'solved' }],
  [as('carol'), 'PATCH', '/tickets/1', { email: 'billing@acme.example' }],
  [{}, 'GET', '/sign-in/sam', undefined],
  [as('sam'), 'GET', '/tickets/1', undefined],
  [as('gus'), 'GET', '/audit', undefined],
  [as('dora'), 'POST', '/tickets', { title: 'Call me on 555-0142', email: 'dora@acme.example' }],
  [as('ada'), 'POST', '/forget/dora', undefined],
  [as('ada'), 'POST', '/impersonate/carol', undefined],
  [as('ada-as-carol'), 'PATCH', '/tickets/1', { title: 'Refund invoice 1042', priority: 'urgent' }],
] as const

/** Plays a short story through the app's own routes, so that there is something to investigate. It plays once. */
export async function seedToday(app: FastifyInstance, jobs: Jobs, db: Database): Promise<void> {
  const has = async (rows: string): Promise<boolean> => (await db.query(`select from ${rows} limit 1`)).rows.length > 0
  if (await has('helpdesk.tickets_id_seq where is_called')) return
  if (!(await has('helpdesk.plans'))) for (const step of BILLING) await play(app.auditTrail, step)
  for (const [index, [headers, method, url, payload]] of STORY.entries()) {
    if (index === 5) await db.query(`update helpdesk.tickets set priority = 'low' where id = 4`) // as if from psql
    const reply = await app.inject({ headers, method, url, payload })
    if (reply.statusCode >= 400 && method !== 'GET') throw new Error(`Seeding ${url} failed: ${reply.body}`)
    await jobs.idle()
  }
}

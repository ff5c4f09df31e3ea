import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import operator from 'fastify-threadline/operator'
import threadlinePostgres, { type Change, type Filter } from 'fastify-threadline/postgres'
import { type Scratch, withDatabase } from './database.js'
import { fill } from './fill.js'
import { interleave, median, milliseconds, printRow, ratioOf, spread, verdict } from './measure.js'

type Reads = Map<string, () => Promise<unknown>>

async function readsOf({ db }: Scratch, size: number): Promise<Reads> {
  const trail = await fill(db, size)
  const app = Fastify()
  await app.register(threadline)
  await app.register(threadlinePostgres, { db })
  await app.register(operator, {
    authorizeFn: ({ assigns: { headers } }) => (headers.org ? { ok: true, scope: headers.org } : true),
    scopeFn: (org: string) => ({ meta: { org } }),
  })
  const at = async (share: number): Promise<Change> =>
    (await trail.timeline({ requestId: `req-${(size / 5) * share + 1}` })).items[0] as Change
  const [old, middle] = [await at(0.1), await at(0.5)]

  const reads: Reads = new Map()
  const filters: Record<string, Filter> = {
    'no filter': {},
    'common table': { table: 'tickets' },
    'rare table': { table: 'rare' },
    'common op': { op: 'update' },
    'rare op': { op: 'delete' },
    'old time range': { from: old.at, to: middle.at },
    'request id': { requestId: old.transaction.requestId as string },
    'transaction id': { transactionId: old.transaction.id },
    'common scope, rare table': { meta: { org: 'common' }, table: 'rare' },
    'rare scope, common table': { meta: { org: 'rare' }, table: 'tickets' },
    'common scope, old time range': { meta: { org: 'common' }, to: middle.at },
  }
  for (const value of ['common', 'rare']) {
    filters[`${value} actor`] = { actor: { type: 'user', id: value } }
    filters[`${value} action`] = { action: value }
    filters[`${value} correlation id`] = { correlationId: value }
    filters[`${value} scope`] = { meta: { org: value } }
  }
  // A cursor from a tenth of the way up the trail.
  const { nextCursor: cursor } = await trail.timeline({ to: (await at(0.11)).at }, { limit: 1 })
  for (const [name, filter] of Object.entries(filters)) {
    for (const method of ['timeline', 'transactions'] as const) {
      reads.set(`${method}: ${name}`, () => trail[method](filter))
      reads.set(`${method}, deep: ${name}`, () => trail[method](filter, { cursor }))
    }
  }
  reads.set('history', () => trail.history('tickets', { id: 5 }))
  reads.set('asOf', () => trail.asOf('tickets', { id: 5 }, middle.at))

  const pages = {
    timeline: '',
    'timeline, deep': `?cursor=${cursor}`,
    transactions: '/transactions',
    transaction: `/transactions/${old.transaction.id}`,
    actor: '/actors/user/common',
    row: `/rows/tickets?id=5&at=${middle.at}`,
  }
  const get = (path: string, org: string) => async () => {
    const { statusCode } = await app.inject({ url: `/audit${path}`, headers: { org } })
    if (statusCode !== 200) throw new Error(`Expected 200 from ${path}, got ${statusCode}`)
  }
  for (const [name, path] of Object.entries(pages)) {
    reads.set(`page: ${name}`, get(path, ''))
    reads.set(`page, scoped: ${name}`, get(path, 'common'))
  }
  reads.set('page: coverage', get('/coverage', ''))
  return reads
}

export function reads(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (small) =>
    withDatabase(serverUrl, async (large) => {
      const sides = await Promise.all([readsOf(small, 200_000), readsOf(large, 2_000_000)])
      for (const name of sides[0].keys()) {
        const [few, many] = await interleave(
          (side) => milliseconds(sides[side].get(name) as () => Promise<unknown>),
          11,
        )
        const ratio = ratioOf([few, many])
        printRow(
          name,
          spread(few, 'ms'),
          spread(many, 'ms'),
          ratio.toFixed(2),
          verdict('≤ 2, 50 ms', ratio <= 2 && median(many) <= 50),
        )
      }
    }),
  )
}

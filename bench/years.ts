// Ten million changes in 24 segments, beside one million in a trail with none.
import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import operator from 'fastify-threadline/operator'
import threadlinePostgres, { type Change, createTrail, type Filter, generateSealKey } from 'fastify-threadline/postgres'
import type pg from 'pg'
import { insertRows, nextContext, withDatabase } from './database.js'
import { fill } from './fill.js'
import { fillSegments } from './fill-segments.js'
import { figure, interleave, median, milliseconds, printRow, report, type Samples, spread, verdict } from './measure.js'

const [FEW, MANY, SEGMENTS] = [1_000_000, 10_000_000, 24]

type Sides = [few: pg.Pool, many: pg.Pool]
type Reads = Map<string, () => Promise<unknown>>

async function one<Row>(db: pg.Pool, sql: string): Promise<Row> {
  return (await db.query(sql)).rows[0] as Row
}

async function readsOf(db: pg.Pool, size: number): Promise<Reads> {
  const app = Fastify()
  await app.register(threadline)
  await app.register(threadlinePostgres, { db, install: false })
  await app.register(operator, { authorizeFn: () => true })
  const trail = app.auditTrail
  const old = (await trail.timeline({ requestId: `req-${size / 50 + 1}` })).items[0] as Change
  const filters: Record<string, Filter> = {
    'no filter': {},
    'rare table': { table: 'rare' },
    'old time range': { to: old.at },
    'request id': { requestId: old.transaction.requestId as string },
    'transaction id': { transactionId: old.transaction.id },
    'common actor': { actor: { type: 'user', id: 'common' } },
    'rare actor': { actor: { type: 'user', id: 'rare' } },
    '`actorType` with no match': { actorType: 'admin' },
    'common `actorType`': { actorType: 'user' },
    '`hasMeta` with no match': { hasMeta: 'impersonatedUserId' },
    'common `hasMeta`': { hasMeta: 'org' },
  }
  const reads: Reads = new Map()
  for (const [name, filter] of Object.entries(filters))
    for (const method of ['timeline', 'transactions'] as const)
      reads.set(`${method}: ${name}`, () => trail[method](filter))
  reads.set('history', () => trail.history('tickets', { id: 5 }))
  reads.set('asOf', () => trail.asOf('tickets', { id: 5 }, old.at))
  const pages = {
    timeline: '',
    overview: '/overview',
    transactions: '/transactions',
    transaction: `/transactions/${old.transaction.id}`,
    actor: '/actors/user/common',
    row: '/rows/tickets?id=5',
    impersonation: '?hasMeta=impersonatedUserId',
  }
  for (const [name, path] of Object.entries(pages)) {
    reads.set(`page: ${name}`, async () => {
      const { statusCode } = await app.inject(`/audit${path}`)
      if (statusCode !== 200) throw new Error(`Expected 200 from ${path}, got ${statusCode}`)
    })
  }
  return reads
}

async function compareReads([few, many]: Sides): Promise<void> {
  const sides = [await readsOf(few, FEW), await readsOf(many, MANY)] as const
  for (const name of sides[0].keys())
    report(
      name,
      'ms',
      await interleave((side) => milliseconds(sides[side].get(name) as () => Promise<unknown>), 7),
      '≤',
      2,
    )
}

async function scan(db: pg.Pool): Promise<void> {
  const trail = createTrail({ db })
  const rates: number[] = []
  for (let round = 0; round < 3; round++)
    rates.push(
      (MANY * 1000) / (await milliseconds(() => trail.timeline({ table: 'tickets', values: { org: 'nowhere' } }))),
    )
  printRow('A value with no index', '', spread(rates, 'changes/s'), '', verdict('≥ 1,000,000', median(rates) >= 1e6))
}

async function verifySince(sides: Sides): Promise<void> {
  const { key, publicKey } = generateSealKey('bench')
  const trails = sides.map((db) => createTrail({ db }))
  let id = -1
  for (const added of [100, 1000, 10_000]) {
    const since: string[] = []
    for (const trail of trails) {
      since.push(await trail.seal({ key }))
      for (let i = 0; i < added / 5; i++)
        await trail.transaction(nextContext(), (tx) => tx.query(insertRows('rare', (id -= 5), id + 4)))
      await trail.seal({ key })
    }
    const verify = (side: 0 | 1) => async () => {
      const result = await trails[side]?.verify({ publicKey, since: since[side] })
      if (!result?.ok) throw new Error(`Expected the trail to verify, got ${JSON.stringify(result?.problems)}`)
    }
    report(
      `\`verify\` with \`since\`, ${figure(added)} new changes`,
      'ms',
      await interleave((side) => milliseconds(verify(side)), 3),
    )
  }
}

interface Cost {
  ms: number
  wal: number
  /** The bytes that the trail shrank by, as a share of one segment's. */
  freed: number
}

/** Purges the oldest segment that has changes. Under a publication that deletes its rows. */
async function purgeOne(db: pg.Pool, byRows: boolean): Promise<Cost> {
  const state = (): Promise<{ lsn: string; bytes: number }> =>
    one(
      db,
      `select pg_current_wal_insert_lsn()::text as lsn, sum(pg_total_relation_size(relid))::float8 as bytes from threadline.trail_relations()`,
    )
  const { before, segments } = await one<{ before: Date; segments: number }>(
    db,
    `select (select min(at) from threadline.transactions where id >= (first / 10000000000 + 1) * 10000000000) as before,
      (max(id) / 10000000000 - first / 10000000000)::int as segments
    from threadline.transactions, (select min(transaction_id) from threadline.changes) c(first) group by first`,
  )
  if (byRows) await db.query('create publication everything for all tables')
  await db.query('checkpoint')
  const start = await state()
  const ms = await milliseconds(() => createTrail({ db }).purge({ before }))
  const end = await state()
  if (byRows) await db.query('drop publication everything')
  const { wal } = await one<{ wal: number }>(db, `select ('${end.lsn}'::pg_lsn - '${start.lsn}')::float8 as wal`)
  // What is left of the segment goes now, so that the next round does not count it.
  if (byRows) await createTrail({ db }).purge({ before })
  return { ms, wal: wal / 1e6, freed: (start.bytes - end.bytes) / (start.bytes / segments) }
}

async function comparePurges(db: pg.Pool): Promise<void> {
  const costs: [Cost[], Cost[]] = [[], []]
  for (let round = 0; round < 3; round++)
    for (const side of [1, 0] as const) costs[side].push(await purgeOne(db, side === 0))
  const of = (name: keyof Cost): Samples => [costs[0].map((cost) => cost[name]), costs[1].map((cost) => cost[name])]
  report('Purging a segment: deleting its rows, and dropping it', 'ms', of('ms'), '≤', 0.1)
  report('The WAL of that', 'MB', of('wal'), '≤', 0.1)
  const [deleted, dropped] = of('freed').map((shares) => shares.map((share) => share * 100)) as Samples
  printRow(
    "The share of the segment's bytes that is returned",
    spread(deleted, '%'),
    spread(dropped, '%'),
    '',
    verdict('≥ 80 %', median(dropped) >= 80),
  )
}

export async function fillYears([few, many]: Sides): Promise<void> {
  await Promise.all([fill(few, FEW).then((trail) => trail.upkeep()), fillSegments(many, MANY, SEGMENTS)])
  for (const db of [few, many]) {
    await createTrail({ db }).seal()
    await db.query('vacuum analyze')
  }
}

export const MEASURES: Record<string, (sides: Sides) => Promise<void>> = {
  reads: compareReads,
  scan: ([, many]) => scan(many),
  verify: verifySince,
  purges: ([, many]) => comparePurges(many),
}

export function years(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (few) =>
    withDatabase(serverUrl, async (many) => {
      await fillYears([few.db, many.db])
      for (const measure of Object.values(MEASURES)) await measure([few.db, many.db])
    }),
  )
}

import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import operator from 'fastify-threadline/operator'
import threadlinePostgres, { type Change, type Filter } from 'fastify-threadline/postgres'
import { insertRows, type Scratch, withDatabase } from './database.js'
import { fill } from './fill.js'
import { interleave, median, milliseconds, printRow, ratioOf, spread, verdict } from './measure.js'

type Reads = Map<string, () => Promise<unknown>>

async function readsOf({ db }: Scratch, size: number): Promise<Reads> {
  const trail = await fill(db, size)
  await db.query(`create table batches (id int primary key); insert into batches select generate_series(0, 2000);
    alter table tickets add foreign key (n) references batches not valid`)
  await trail.install({ tables: { batches: {}, tickets: { search: ['n', 'title'] } } })
  await db.query('analyze')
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
    'indexed value, rare': { table: 'tickets', values: { title: 'Ticket 17' } },
    'indexed value, common': { table: 'tickets', values: { n: 17 } },
    'changed column': { table: 'tickets', changed: 'n' },
    'common type of actor': { actorType: 'user' },
    'absent type of actor': { actorType: 'admin' },
    'common key of meta': { hasMeta: 'shift' },
    'absent key of meta': { hasMeta: 'impersonatedUserId' },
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
  reads.set('history, related', () => trail.history('batches', { id: 17 }, { related: true }))
  reads.set('asOf', () => trail.asOf('tickets', { id: 5 }, middle.at))

  const pages = {
    timeline: '',
    'timeline, deep': `?cursor=${cursor}`,
    transactions: '/transactions',
    transaction: `/transactions/${old.transaction.id}`,
    actor: '/actors/user/common',
    row: `/rows/tickets?id=5&at=${middle.at}`,
    related: '/rows/batches?id=17&related=1',
    table: '?table=tickets',
    'time range': `?from=${old.at}&to=${middle.at}`,
    'changed column': '?table=tickets&changed=n',
    'while impersonating': '?hasMeta=impersonatedUserId',
    'indexed value, rare': '?table=tickets&value.title=Ticket+17',
    'indexed value, common': '?table=tickets&value.n=17',
    'transactions, indexed value': '/transactions?table=tickets&value.n=17',
    'transactions, indexed value, deep': `/transactions?table=tickets&value.n=17&cursor=${cursor}`,
    'search for a row': '/search?q=tickets+5',
    'search for a value': '/search?q=Ticket+17',
    'search for an id': '/search?q=common',
  }
  const get = (path: string, org: string) => async () => {
    const { statusCode } = await app.inject({ url: `/audit${path}`, headers: { org } })
    if (statusCode >= 400) throw new Error(`Expected 200 from ${path}, got ${statusCode}`)
  }
  for (const [name, path] of Object.entries(pages)) {
    reads.set(`page: ${name}`, get(path, ''))
    reads.set(`page, scoped: ${name}`, get(path, 'common'))
  }
  reads.set('page: coverage', get('/coverage', ''))
  reads.set('scan: a value with no index', get('?table=tickets&value.org=nowhere', ''))
  reads.set('scan: two common filters that never hold together', get('?actor=user:common&meta.shift=night', ''))
  reads.set('scan: the same, in transactions', get('/transactions?actor=user:common&meta.shift=night', ''))
  reads.set('whole: the same two, in the API', () =>
    trail.timeline({ actor: { type: 'user', id: 'common' }, meta: { shift: 'night' } }),
  )
  reads.set('whole: a value with no index, in the API', () =>
    trail.timeline({ table: 'tickets', values: { org: 'nowhere' } }),
  )
  reads.set('whole: a small number with no index, in the API', () =>
    trail.timeline({ table: 'tickets', values: { price: -1 } }),
  )
  reads.set('whole: a column that never changed, in the API', () =>
    trail.timeline({ table: 'tickets', changed: 'body' }),
  )

  // Last, as it changes the trail. The round that is thrown away writes it.
  let written: Promise<unknown> | undefined
  const context = { actor: { type: 'user', id: 'common' }, meta: { org: 'common' } } as const
  const write = (): Promise<unknown> => trail.transaction(context, (tx) => tx.query(insertRows('rare', -200_000, -1)))
  for (const name of ['timeline', 'transactions', 'actor', 'table'] as const) {
    for (const org of ['', 'common']) {
      reads.set(`page${org && ', scoped'}: ${name}, after a transaction of 200,000`, () =>
        (written ??= write()).then(get(pages[name], org)),
      )
    }
  }
  return reads
}

export function reads(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (small) =>
    withDatabase(serverUrl, async (large) => {
      const sides = await Promise.all([readsOf(small, 200_000), readsOf(large, 2_000_000)])
      for (const name of sides[0].keys()) {
        const kind = /^(page|scan|whole)/.exec(name)?.[1]
        const [few, many] = await interleave(
          (side) => milliseconds(sides[side].get(name) as () => Promise<unknown>),
          kind === 'scan' || kind === 'whole' ? 3 : 11,
        )
        const ratio = ratioOf([few, many])
        printRow(
          name,
          spread(few, 'ms'),
          spread(many, 'ms'),
          ratio.toFixed(2),
          kind === 'whole'
            ? ''
            : kind === 'scan'
              ? verdict('2 s', median(many) <= 2000)
              : verdict(`≤ 2, ${kind ? 100 : 50} ms`, ratio <= 2 && median(many) <= (kind ? 100 : 50)),
        )
      }
    }),
  )
}

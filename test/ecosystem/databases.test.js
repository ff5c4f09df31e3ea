import { execFileSync } from 'node:child_process'
import { integer, pgTable } from 'drizzle-orm/pg-core'
import Fastify from 'fastify'
import threadlinePostgres, { withAction } from 'fastify-threadline/postgres'
import t from 'tap'
import { buildApp } from '../helpers/app.js'
import { needsServer } from '../helpers/database.js'
import { runDoc } from '../helpers/docs.js'
import { as, INSERT, openPool } from '../helpers/pool.js'

const recipe = (...args) => runDoc('docs/databases.md', ...args)

async function prismaClient() {
  const env = { PATH: process.env.PATH, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' }
  execFileSync('node_modules/.bin/prisma', ['generate', '--schema=test/pool/prisma/schema.prisma'], {
    env,
    stdio: 'pipe',
  })
  return (await import('../../.tap/prisma/client.ts')).PrismaClient
}

/** For each library: its handle, a lazy write, and a way to run a transaction. */
const LIBRARIES = {
  async pg(t, { url }) {
    const { pool } = await recipe('pg', { connectionString: url }, ['pool'])
    t.teardown(() => pool.end())
    const transaction = async (fn) => {
      const client = await pool.connect()
      await client.query('begin')
      const end = (sql) => client.query(sql).finally(() => client.release())
      return fn(client).then(
        () => end('commit'),
        (error) => end('rollback').then(() => Promise.reject(error)),
      )
    }
    return [pool, (db, id) => db.query(INSERT, [id]), transaction]
  },
  async Kysely(_t, { pool }) {
    const { db } = await recipe('Kysely', { pool }, ['db'])
    return [db, (db, id) => db.insertInto('tickets').values({ id }).execute(), (fn) => db.transaction().execute(fn)]
  },
  async Drizzle(_t, { pool }) {
    const { db } = await recipe('Drizzle', { pool }, ['db'])
    const tickets = pgTable('tickets', { id: integer() })
    return [
      db,
      (db, id) => db.insert(tickets).values({ id }),
      (fn) => db.transaction(fn, { isolationLevel: 'serializable' }),
    ]
  },
  async Prisma(t, { pool }) {
    const { db } = await recipe('Prisma', { pool, PrismaClient: await prismaClient() }, ['db'])
    const create = (db, id) => db.tickets.create({ data: { id } })
    const batch = (...ids) => db.$transaction(ids.map((id) => create(db, id)))
    t.teardown(() => db.$disconnect())
    return [db, create, (fn) => db.$transaction(fn, { maxWait: 60_000, timeout: 60_000 }), batch]
  },
  async Knex(_t, { pool }) {
    const { db } = await recipe('Knex', { pool }, ['db'])
    return [db, (db, id) => db('tickets').insert({ id }), (fn) => db.transaction(fn)]
  },
  async '@fastify/postgres'(t, { url }) {
    const app = Fastify()
    t.teardown(() => app.close())
    await recipe('@fastify/postgres', { app, connectionString: url })
    return [app.pg, (db, id) => db.query(INSERT, [id]), (fn) => app.pg.transact(fn)]
  },
}

for (const [name, open] of Object.entries(LIBRARIES)) {
  t.test(`${name}: concurrent writes, committed and rolled-back transactions`, needsServer, async (t) => {
    const database = await openPool(t, { max: 3 })
    const [db, write, transaction, batch] = await open(t, database)
    const rollback = new Error('rollback')
    const expected = { 0: null }
    await write(db, 0)
    // Every actor moves on in the same tick, which is when a library that batches would mix them up.
    const together = {}
    together.promise = new Promise((resolve) => (together.resolve = resolve))
    let arrived = 0
    const work = async (id, base) => {
      Object.assign(expected, { [base]: id, [base + 1]: id, [base + 2]: id })
      await as(id, () => write(db, base))
      const commit = async (tx) => {
        await write(tx, base + 1)
        if (++arrived === 3) together.resolve()
        await together.promise
        await write(tx, base + 2)
      }
      await as(id, () => withAction(`by ${id}`, () => transaction(commit)))
      const fail = async (tx) => {
        await write(tx, base + 3)
        throw rollback
      }
      await t.rejects(
        as(id, () => transaction(fail)),
        rollback,
      )
    }
    const actors = ['ada', 'bob', 'cy']
    await Promise.all(actors.map((id, i) => work(id, 10 * (i + 1))))
    if (batch) {
      await Promise.all(actors.map((id, i) => as(id, () => batch(100 + i, 200 + i))))
      for (const [i, id] of actors.entries()) Object.assign(expected, { [100 + i]: id, [200 + i]: id })
    }

    t.strictSame(await database.writers(), expected)
    const named = await database.changes({ action: 'by bob' })
    t.same(
      named.map(({ key }) => key.id),
      ['21', '22'],
    )
    t.equal(named[0].transaction.id, named[1].transaction.id)
  })
}

t.test('the recipe for naming an action', needsServer, async (t) => {
  const { pool, changes } = await openPool(t)
  await pool.query(INSERT, [1])
  await recipe('Naming an action', { ...(await recipe('Kysely', { pool }, ['db'])) })
  t.match(await changes({ action: 'ticket.closed' }), [{ changed: ['status'] }])
})

t.test('a job’s write keeps the correlation id of the request that queued it', needsServer, async (t) => {
  const { pool, changes } = await openPool(t)
  await pool.query(INSERT, [1])
  const queue = []
  const { enqueue, work } = await recipe('Jobs', { pool, queue }, ['enqueue', 'work'])
  const app = await buildApp(t, { actorFn: () => ({ type: 'user', id: 'ada' }) })
  await app.register(threadlinePostgres, { db: pool })
  app.get('/', async () => enqueue(1))
  await app.inject({ url: '/', headers: { 'x-correlation-id': 'c1' } })
  await work(queue[0])
  t.match(await changes({ correlationId: 'c1' }), [{ transaction: { actor: { type: 'job', id: 'close-ticket' } } }])
})

import { setImmediate } from 'node:timers/promises'
import { currentContext } from 'fastify-threadline'
import { auditedPg, auditedPool } from 'fastify-threadline/postgres'
import pg from 'pg'
import t from 'tap'
import { needsServer } from '../helpers/database.js'
import { as, INSERT, openPool } from '../helpers/pool.js'
import { OPEN_TICKET, STYLES, writeInEveryStyle } from '../helpers/query-styles.js'

function closing(t, pool) {
  t.teardown(() => pool.end())
  return pool.on('error', () => {})
}

t.test('a subclass keeps its private fields, accessors and methods', async (t) => {
  class Counting extends pg.Pool {
    #checkouts = 0
    get checkouts() {
      return this.#checkouts
    }
    set checkouts(value) {
      this.#checkouts = value
    }
    connect(...args) {
      this.#checkouts++
      return super.connect(...args)
    }
    async open(id) {
      await setImmediate()
      return this.query(INSERT, [id])
    }
  }
  const { url, writers } = await openPool(t)
  const plain = closing(t, new Counting({ connectionString: url, max: 1 }))
  const pool = auditedPool(plain)
  pool.checkouts = 10
  await Promise.all([
    as('ada', () => pool.open(1)),
    as('bob', () => pool.query(INSERT, [2])),
    as('cy', () => plain.open(3)),
  ])
  t.strictSame(await writers(), { 1: 'ada', 2: 'bob', 3: null })
  t.same([pool.checkouts, plain.checkouts], [13, 13])
  t.ok(pool instanceof Counting)
  t.equal(pool.constructor, Counting)
  t.equal(pool.query, pool.query)
  t.equal(
    pool.on('remove', () => {}),
    pool,
    'chained calls stay audited',
  )
  t.same(Object.keys(pool), Object.keys(new Counting()))
})

t.test('a library may wrap the methods of the audited pool', needsServer, async (t) => {
  const { pool, db, writers } = await openPool(t)
  const calls = []
  for (const name of ['connect', 'query']) {
    const method = pool[name]
    pool[name] = (...args) => (calls.push(name), method.apply(pool, args))
  }
  await as('ada', () => pool.query(INSERT, [1]))
  await as('bob', () => db.query(INSERT, [2]))
  delete pool.query
  delete pool.connect
  await as('cy', () => pool.query(INSERT, [3]))
  t.same(calls, ['query', 'connect'])
  t.strictSame(await writers(), { 1: 'ada', 2: null, 3: 'cy' })
})

t.test('callbacks run as their caller, on the plain pool that shares the connections too', async (t) => {
  const { pool, db } = await openPool(t)
  const seenBy = (target, id) =>
    as(id, () => new Promise((resolve) => target.query('select', () => resolve(currentContext()?.actor.id))))
  const callers = ['ada', 'bob', 'cy', 'di']
  t.same(await Promise.all(callers.map((id, index) => seenBy(index % 2 ? db : pool, id))), callers)
})

t.test('a notification belongs to nobody', needsServer, async (t) => {
  const { pool } = await openPool(t)
  const client = await as('ada', () => pool.connect())
  const heard = new Promise((resolve) => client.once('notification', () => resolve(currentContext())))
  await as('ada', () => client.query('listen news; notify news'))
  t.equal(await heard, undefined)
  client.release()
})

t.test('auditedPg gives a pool and a client that carry the context, and leaves pg alone', needsServer, async (t) => {
  const { url, exec, writers } = await openPool(t)
  await exec(OPEN_TICKET)
  const { Pool, Client, types } = auditedPg(pg)
  t.equal(types, pg.types)
  const pool = closing(t, new Pool({ connectionString: url, max: 2 }))
  t.equal(auditedPool(pool), pool)
  const expected = await writeInEveryStyle(pool, Object.values(STYLES))

  const [audited, plain] = [closing(t, new Client(url)), closing(t, new pg.Client(url))]
  await as('opener', () => Promise.all([audited.connect(), plain.connect()]))
  await as('ada', () => Promise.all([audited.query(INSERT, [101]), plain.query(INSERT, [102])]))
  await audited.query(INSERT, [103])
  t.strictSame(await writers(), { ...expected, 101: 'ada', 102: null, 103: null })
})

t.test('auditedPg refuses what it cannot audit', async (t) => {
  const code = 'FST_THREADLINE_INVALID_OPTIONS'
  t.throws(() => auditedPg(pg.Pool), { code, message: /expected the pg module/ })
  t.throws(() => auditedPg(pg).native, { code, message: /pg-native/ })
  t.throws(() => new (auditedPg(pg).Client)({ pipeline: true }), { code, message: /pipeline/ })
})

t.test('a plain pool of audited clients names nobody, until it is audited itself', needsServer, async (t) => {
  const { url, writers } = await openPool(t)
  const plain = closing(t, new pg.Pool({ connectionString: url, max: 1, Client: auditedPg(pg).Client }))
  const pools = [plain, plain, auditedPool(plain), auditedPool(plain)]
  await Promise.all(pools.map((pool, id) => as(id, () => pool.query(INSERT, [id]))))
  t.strictSame(await writers(), { 0: null, 1: null, 2: '2', 3: '3' })
})

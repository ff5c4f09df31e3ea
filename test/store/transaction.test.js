import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import threadlinePostgres, { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { needsServer, openDatabase, openTrail, TICKETS, user } from '../helpers/database.js'

const insert = (id) => `insert into tickets values (${id}, 'Printer', 'open')`

t.test('a request’s context is stored with the rows it changed', async (t) => {
  const { db, exec } = await openDatabase(t)
  await exec(`${TICKETS}; ${insert(7)}`)
  const app = Fastify()
  await app.register(threadline, { actorFn: () => ({ type: 'admin', id: 1 }), metaFn: () => ({ org: 'acme' }) })
  await app.register(threadlinePostgres, { db, tables: { tickets: {} } })
  app.post('/', async (request) => {
    const close = (tx) => tx.query('update tickets set status = $1 returning id', ['closed'])
    return (await app.auditTrail.transaction(request.threadline, close, { action: 'ticket.closed' })).rows
  })
  t.same((await app.inject({ method: 'POST', url: '/', headers: { 'x-correlation-id': 'c1' } })).json(), [{ id: 7 }])

  const { items, nextCursor } = await app.auditTrail.timeline()
  const [{ id, at, transaction }] = items
  t.equal(nextCursor, null)
  t.match(at, /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z$/)
  t.match([id, transaction.id], [/^\d+$/, /^\d+$/])
  t.strictSame(items, [
    {
      id,
      at,
      table: 'public.tickets',
      op: 'update',
      key: { id: '7' },
      before: { id: 7, title: 'Printer', status: 'open' },
      after: { id: 7, title: 'Printer', status: 'closed' },
      changed: ['status'],
      transaction: {
        id: transaction.id,
        at,
        actor: { type: 'admin', id: '1' },
        requestId: 'req-1',
        correlationId: 'c1',
        remoteIp: '127.0.0.1',
        meta: { org: 'acme' },
        action: { name: 'ticket.closed', status: 'ok', reason: null },
        dbUser: 'postgres',
      },
    },
  ])
})

t.test('changes share their transaction, and the context does not outlive it', async (t) => {
  const { trail, exec, changes } = await openTrail(t)
  await trail.transaction(user('ada'), async (tx) => {
    await tx.query(insert(1))
    await tx.query('select pg_sleep(0.15)')
    await tx.query(insert(2))
  })
  await exec(insert(3))
  const [first, second, third] = await changes()
  t.strictSame(first.transaction, second.transaction)
  t.not(third.transaction.id, first.transaction.id)
  t.has(third.transaction, { actor: null, requestId: null, dbUser: 'postgres' })
  t.equal((await changes(user('ada'))).length, 2)
})

t.test('a duplicate key reaches the caller as 23505, and nothing is kept', async (t) => {
  const { trail, changes } = await openTrail(t)
  const twice = async (tx) => {
    await tx.query(insert(1))
    await tx.query(insert(1))
  }
  await t.rejects(trail.transaction(user('ada'), twice, { action: 'import' }), { code: '23505' })
  await trail.transaction(user('bob'), (tx) => tx.query(insert(1)))
  t.match(await changes(), { length: 1, 0: { transaction: user('bob') } })
  t.same((await trail.transactions({ action: 'import' })).items, [])
})

t.test('a swallowed failure is an error, not a success', async (t) => {
  const { trail, changes } = await openTrail(t)
  const swallow = async (tx) => {
    await tx.query(insert(1))
    await tx.query(insert(1)).catch(() => {})
  }
  for (const options of [{}, { action: 'import' }]) {
    await t.rejects(trail.transaction(user('ada'), swallow, options), { code: 'FST_THREADLINE_TRANSACTION_ABORTED' })
  }
  t.same(await changes(), [])
})

t.test('a first write that is rolled back to a savepoint leaves the next one attributed', async (t) => {
  const { trail, changes } = await openTrail(t)
  await trail.transaction(user('ada'), async (tx) => {
    for (const sql of ['savepoint s', insert(1), 'rollback to s', insert(2)]) await tx.query(sql)
  })
  t.match(await changes(), { length: 1, 0: { key: { id: '2' }, transaction: user('ada') } })
})

t.test('the callback may set an isolation level', async (t) => {
  const { trail, changes } = await openTrail(t)
  const { rows } = await trail.transaction(user('ada'), async (tx) => {
    await tx.query('set transaction isolation level serializable')
    return tx.query(`${insert(1)} returning current_setting('transaction_isolation') as level`)
  })
  t.same(rows, [{ level: 'serializable' }])
  t.match(await changes(), [{ transaction: user('ada') }])
})

t.test('a query after the end is refused', async (t) => {
  const { trail } = await openTrail(t)
  const tx = await trail.transaction(user('ada'), (tx) => tx)
  await t.rejects(tx.query(insert(1)), { code: 'FST_THREADLINE_TRANSACTION_ENDED' })
  t.same((await trail.transactions(user('ada'))).items, [], 'a transaction with no change and no action leaves nothing')
})

t.test('an action is stored with no change', async (t) => {
  const { trail, changes } = await openTrail(t)
  const action = { name: 'login.denied', status: 'error', reason: 'locked' }
  await trail.recordAction({ actor: { type: 'anonymous' } }, action)
  t.match((await trail.transactions({ actor: { type: 'anonymous' } })).items, { length: 1, 0: { action } })
  t.same(await changes(), [])
  await t.rejects(trail.recordAction({}, { name: 'x', status: 'meh' }), { code: 'FST_THREADLINE_INVALID_ACTION' })
  await t.rejects(trail.recordAction({}), { code: 'FST_THREADLINE_INVALID_ACTION' })
  await t.rejects(trail.recordAction(undefined, 'x'), { code: 'FST_THREADLINE_INVALID_CONTEXT' })
})

t.test('whatever the context accepts is stored, and found again', async (t) => {
  const { trail, changes } = await openTrail(t)
  const noise = (seed) =>
    Array.from({ length: 1024 }, (_, i) => String.fromCharCode(0x4e00 + ((i * i * seed) % 20_000))).join('')
  for (const [id, text] of [`'; $c$ $$ \\u0000 \\' "\n🧵`, noise(7)].entries()) {
    const meta = Object.fromEntries(Array.from({ length: 32 }, (_, i) => [`${text.slice(0, 100)}${i}`, text]))
    const filter = { actor: { type: 'user', id: text }, requestId: text, correlationId: text, meta }
    await trail.transaction(filter, (tx) => tx.query(insert(id)))
    const found = await changes(filter)
    t.equal(found.length, 1)
    t.hasStrict(found[0].transaction, filter)
  }
})

t.test('a lost connection rejects the transaction and leaves the pool usable', needsServer, async (t) => {
  const { trail, changes } = await openTrail(t, { pool: { max: 1 } })
  await t.rejects(
    trail.transaction(user('ada'), (tx) => tx.query(`${insert(1)}; select pg_terminate_backend(pg_backend_pid())`)),
  )
  t.same(await changes(), [])
})

t.test('bad options fail by name, and a missing trail says how to install it', async (t) => {
  const { db } = await openDatabase(t)
  t.throws(() => createTrail({ db: 'postgres://u:hunter2@db/app' }), { message: /db: expected a pg.Pool.*text of 27/ })
  t.throws(() => createTrail({ db, tables: { tickets: { masks: [] } } }), { message: /tickets: unknown key "masks"/ })
  t.throws(() => createTrail({ db, tables: ['tickets'] }), { code: 'FST_THREADLINE_INVALID_OPTIONS' })
  const app = Fastify()
  await app.register(threadline)
  await app.register(threadlinePostgres, { db, install: false })
  const trail = app.auditTrail
  for (const call of [
    trail.timeline,
    trail.coverage,
    () => trail.purge({ before: new Date() }),
    () => trail.recordAction({}, 'x'),
  ]) {
    await t.rejects(call(), { code: 'FST_THREADLINE_NOT_INSTALLED' })
  }
})

t.test('meta pairs that read alike when joined are stored, and told apart', async (t) => {
  const { trail } = await openTrail(t)
  await trail.transaction({ meta: { a: 'b=c', 'a=b': 'c' } }, (tx) => tx.query('insert into tickets values (1)'))
  await trail.transaction({ meta: { a: 'b=c' } }, (tx) => tx.query('insert into tickets values (2)'))
  t.equal((await trail.timeline({ meta: { a: 'b=c' } })).items.length, 2)
  t.match((await trail.timeline({ meta: { 'a=b': 'c' } })).items, { length: 1, 0: { key: { id: '1' } } })
})

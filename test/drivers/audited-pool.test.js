import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { currentContext } from 'fastify-threadline'
import { auditedPool, createTrail, withAction } from 'fastify-threadline/postgres'
import pg from 'pg'
import { to as copyTo } from 'pg-copy-streams'
import t from 'tap'
import { needs, needsServer, poolFor, user } from '../helpers/database.js'
import { as, INSERT, openPool } from '../helpers/pool.js'
import { inOrder, literal, OPEN_TICKET, STYLES, withClient, writeInEveryStyle } from '../helpers/query-styles.js'
import { startPgBouncer } from '../servers/pgbouncer.js'

t.test(
  'on one connection, each of 50 concurrent actors and each writer with no context keeps its own',
  needsServer,
  async (t) => {
    const { pool, exec, writers } = await openPool(t)
    await exec(OPEN_TICKET)
    const expected = await writeInEveryStyle(pool, Object.values(STYLES))
    t.strictSame(await writers(), expected)
  },
)

t.test('no actor leaks behind PgBouncer in transaction mode', needs('initdb', 'pgbouncer'), async (t) => {
  const { url, exec, writers } = await openPool(t)
  await exec(OPEN_TICKET)
  const bouncer = await startPgBouncer(url, 1)
  t.teardown(bouncer.stop)
  const db = poolFor(t, bouncer.url)
  const trail = createTrail({ db, tables: { tickets: {} } })
  await trail.install()
  const explicit = (_pool, id) => trail.transaction(currentContext() ?? {}, (tx) => tx.query(INSERT, [id]))
  // This PgBouncer cannot carry named statements.
  const expected = await writeInEveryStyle(auditedPool(db), Object.values({ ...STYLES, named: explicit }))
  t.strictSame(await writers(), expected)
})

t.test('in one transaction, each query has the context of the code that issued it', async (t) => {
  const { pool, db, trail, writers } = await openPool(t)
  await withClient(pool, async (client) => {
    await as('opener', () => client.query('begin'))
    await Promise.all([
      as('a', () => client.query(INSERT, [1])),
      client.query(INSERT, [2]),
      as('b', () => client.query(literal(3))),
    ])
    await client.query(literal(4))
    await client.query('commit')
  })
  await as('c', () => db.query(INSERT, [5]))
  await as('d', () => createTrail({ db: pool }).transaction(user('given'), (tx) => tx.query(INSERT, [6])))
  t.strictSame(await writers(), { 1: 'a', 2: null, 3: 'b', 4: null, 5: null, 6: 'given' })
  t.equal((await trail.transactions(user('opener'))).items.length, 0)
})

t.test('isolation levels, savepoints and failures behave as on the plain pool', async (t) => {
  const { pool, changes, writers } = await openPool(t)
  await as('ada', () =>
    withClient(pool, async (client) => {
      for (const sql of [
        'begin',
        'set transaction isolation level serializable',
        'savepoint s',
        literal(1),
        'rollback to s',
        literal(2),
      ]) {
        await client.query(sql)
      }
      t.same((await client.query('show transaction_isolation')).rows, [{ transaction_isolation: 'serializable' }])
      await client.query('savepoint s')
      await t.rejects(client.query(INSERT, [2]), { code: '23505' })
      await t.rejects(client.query(INSERT, [3]), { code: '25P02' })
      await client.query(`rollback to s; ${literal(3)}`)
      await client.query('commit')
    }),
  )
  t.strictSame(await writers(), { 2: 'ada', 3: 'ada' })
  t.equal(new Set((await changes()).map(({ transaction }) => transaction.id)).size, 1)
})

t.test('a write that a deferred trigger makes at commit is attributed', async (t) => {
  const { pool, exec, writers } = await openPool(t)
  await exec(`create table inbox (id int);
    create function file() returns trigger language plpgsql as $$ begin insert into tickets values (new.id); return null; end $$;
    create constraint trigger file after insert on inbox initially deferred for each row execute function file()`)
  await as('ada', () => pool.query('insert into inbox values ($1)', [1]))
  await as('bob', () => inOrder(pool, 'begin', 'insert into inbox values (2)', 'commit'))
  t.strictSame(await writers(), { 1: 'ada', 2: 'bob' })
})

t.test('results and errors are those of the plain pool', needsServer, async (t) => {
  const { pool, db, exec } = await openPool(t)
  await exec(`create procedure steps() language plpgsql as $$ begin ${literal(50)}; commit; ${literal(51)}; end $$`)
  const outcome = (promise) =>
    promise.then(
      (result) =>
        [result].flat().map(({ command, rowCount, rows, fields }) => ({
          command,
          rowCount,
          rows,
          names: fields.map((f) => f.name),
        })),
      ({ code, message, position }) => ({ code, message, position }),
    )
  const queries = [
    `${literal(1)} returning id`,
    { text: `${INSERT} returning id, title`, values: [2], rowMode: 'array' },
    { text: INSERT, values: [2] },
    { text: INSERT, values: [] },
    { text: INSERT, values: [{ toPostgres: () => JSON.parse('{') }] },
    `select '🧵'; ${literal(3)}; update tickets set nope = 1`,
    `${literal(4)}; select count(*) from tickets`,
    'insert into tickets valu',
    { name: 'broken', text: 'insert into nowhere values ($1)', values: [1] },
    { name: 'broken', text: 'insert into nowhere values ($1)', values: [1] },
    { text: 'select abs(generate_series(1, 5))', rows: 2 },
    '',
    ';',
    'vacuum tickets',
    'create index concurrently by_title on tickets (title)',
    'drop index concurrently by_title',
    { text: 'vacuum tickets', queryMode: 'extended' },
    'call steps()',
    { text: `do $$ begin ${literal(60)}; commit; end $$`, queryMode: 'extended' },
    'create or replace function two() returns int begin atomic select 1; select 2; end',
    `select pg_get_functiondef('two'::regproc), count(*) from tickets`,
  ]
  const runAll = async (target) => {
    await exec('delete from tickets')
    const outcomes = []
    for (const query of queries) outcomes.push(await outcome(target.query(query)))
    return outcomes
  }
  t.strictSame(await as('ada', () => runAll(pool)), await runAll(db))
})

t.test('events and streams are those of the plain pool', needsServer, async (t) => {
  const { pool, db } = await openPool(t)
  t.ok(pool instanceof pg.Pool)
  t.equal(auditedPool(pool), pool)
  const acquired = once(pool, 'acquire')
  await as('ada', () =>
    withClient(pool, async (client) => {
      const rows = []
      const query = client.query(new pg.Query(`${INSERT} returning id`, [1])).on('row', (row) => rows.push(row))
      await once(query, 'end')
      t.same(rows, [{ id: 1 }])
      t.equal(await text(client.query(copyTo('copy tickets (id) to stdout'))), '1\n')
      t.equal(await text(client.query(copyTo('copy (select abs(id) from tickets) to stdout'))), '1\n')
      await t.rejects(text(client.query(copyTo('copy (oops) to stdout'))), { code: '42601' })
      const notice = once(client, 'notice')
      await client.query(`do $$ begin raise notice 'hello'; end $$`)
      t.equal((await notice)[0].message, 'hello')
    }),
  )
  await acquired
  await pool.end()
  t.ok(db.ended)
  t.throws(() => auditedPool(new pg.Client()), { message: /expected a pg.Pool/ })
})

t.test('neither a read nor an autocommit write takes an extra round trip', needsServer, async (t) => {
  const { pool, db, trail } = await openPool(t)
  const { connection } = await withClient(db, async (client) => client)
  const recorded = await trail.transactions()
  const cost = async (target, ...query) => {
    const { bytesWritten } = connection.stream
    let trips = 0
    const count = () => trips++
    connection.on('readyForQuery', count)
    await as('ada', () => target.query(...query))
    connection.off('readyForQuery', count)
    return { trips, bytes: connection.stream.bytesWritten - bytesWritten }
  }
  const read = ['select count(*) from tickets where id in ($1)', [1]]
  t.same(await cost(pool, ...read), await cost(db, ...read))
  t.equal((await cost(pool, 'select abs($1::int)', [1])).trips, 1)
  t.strictSame(await trail.transactions(), recorded, 'reads leave nothing in the trail')
  t.equal((await cost(pool, INSERT, [1])).trips, 1)
  t.equal((await cost(pool, literal(2))).trips, 1)
})

t.test('withAction names a transaction, and any text is safe in a context', async (t) => {
  const { pool, changes } = await openPool(t)
  const id = `'; $c$ \\ 🧵 --`
  await as(id, async () => {
    await withAction('ticket.opened', () => inOrder(pool, 'begin', literal(1), 'commit'))
    await pool.query(INSERT, [2])
  })
  t.same(
    (await changes()).map(({ transaction }) => [transaction.actor.id, transaction.action?.name]),
    [
      [id, 'ticket.opened'],
      [id, undefined],
    ],
  )
})

t.test('huge literals, and scripts that cannot be split with certainty, are attributed', needsServer, async (t) => {
  const { pool, writers } = await openPool(t)
  await as('ada', async () => {
    await pool.query(
      `select 1; insert into tickets values (1, left(${pg.escapeLiteral(`\\${'x'.repeat(9e6)}`)}, 1)); select 2`,
    )
    await pool.query(String.raw`comment on table tickets is 'C:\'; ${literal(2)}`)
    await pool.query(`create function two() returns int begin atomic select 1; end; ${literal(3)}`)
    await pool.query(String.raw`select E'\'; commit; ', $a$ ; $$ $a$; commit; ${literal(4)}`)
  })
  t.strictSame(await writers(), { 1: 'ada', 2: 'ada', 3: 'ada', 4: 'ada' })
})

t.test('a stale second release does not affect the next holder', needsServer, async (t) => {
  const { pool, writers } = await openPool(t)
  const { release } = await pool.connect()
  release()
  await withClient(pool, async (client) => {
    t.throws(release)
    await as('bob', () => client.query(INSERT, [1]))
  })
  t.strictSame(await writers(), { 1: 'bob' })
})

import { text } from 'node:stream/consumers'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { brief, needsServer, openTrail, poolFor, problems, user } from '../helpers/database.js'
import { allPages } from '../helpers/paging.js'

const ddl = `create table orders (id int primary key, code text unique, price numeric(6, 2), paid timestamptz, card text, doc json);
  create table lines (id int primary key, order_id bigint references orders on delete cascade, note text);
  create table parcels (id int primary key, order_code text references orders (code) on update cascade on delete set null)`
const indexes = async ({ rows }) =>
  (await rows(`select from pg_index where indexrelid::regclass::text ~ 'search_' and indisvalid`)).length

for (const search of [false, true]) {
  const tables = {
    orders: { mask: ['card'], search: search ? ['code', 'price'] : [] },
    lines: { search: search ? ['order_id'] : [] },
    parcels: {},
  }

  t.test(`changed, values, actorType and hasMeta, ${search ? 'with' : 'without'} an index`, async (t) => {
    const database = await openTrail(t, { ddl, tables })
    const { trail, changes } = database
    t.equal(await indexes(database), search ? 6 : 0)
    const write = (context, sql) => trail.transaction(context, (tx) => tx.query(sql))
    await write(
      user(1),
      String.raw`insert into orders values (7, 'Zoë "7"', 44, '2026-01-01 12:00+02', '4242', '"\u0000"'), (8, 'b', 5, null, null, null)`,
    )
    await write(
      { actor: { type: 'admin', id: 'ada' }, meta: { impersonatedUserId: '1' } },
      'update orders set price = 45 where id = 7',
    )
    await write({ actor: { type: 'admin', id: 'bob' } }, `update orders set code = 'c', card = '1' where id = 8`)
    await write({ actor: { type: 'anonymous' } }, 'delete from orders where id = 7')

    for (const [filter, ...expected] of [
      [{ changed: 'price' }, 'update 7'],
      [{ changed: ['price', 'card'] }, 'update 7', 'update 8'],
      [{ changed: 'price', op: 'insert' }],
      [{ values: { price: 44 } }, 'insert 7', 'update 7'],
      [{ values: { price: '45.0', code: 'Zoë "7"' } }, 'update 7', 'delete 7'],
      [{ values: { code: 'b' }, actorType: 'admin' }, 'update 8'],
      [{ values: { code: 'b', price: 44 } }],
      [{ values: { paid: new Date('2026-01-01T10:00Z') }, op: 'insert' }, 'insert 7'],
      [{ values: { paid: null, id: 8n } }, 'insert 8', 'update 8'],
      [{ values: { card: '4242' } }],
      [{ values: { card: '[REDACTED]' } }],
      [{ values: { price: `'; drop table orders` } }],
      [{ values: { gone: 1 } }],
      [{ actorType: 'admin' }, 'update 7', 'update 8'],
      [{ actorType: 'anonymous' }, 'delete 7'],
      [{ hasMeta: 'impersonatedUserId' }, 'update 7'],
    ]) {
      const full = { table: 'orders', ...filter }
      const found = await changes(full)
      t.same(
        found.map(({ op, key }) => `${op} ${key.id}`),
        expected,
        Object.keys(filter).join(),
      )
      t.same((await trail.transactions(full)).items.map(({ id }) => id).reverse(), [
        ...new Set(found.map(({ transaction }) => transaction.id)),
      ])
      t.same(JSON.parse(await text(trail.export(full, { format: 'json' }))).reverse(), found)
    }

    await trail.erase({ table: 'orders', key: { id: 8 }, columns: ['code'] }, { reason: 'asked' })
    for (const code of ['b', 'c', '[ERASED]']) t.same(await changes({ table: 'orders', values: { code } }), [])
    for (const filter of [
      { changed: 'price' },
      { values: { id: 7 } },
      { table: 'orders', changed: [] },
      { table: 'orders', values: {} },
      { table: 'orders', values: { id: undefined } },
      { actorType: 'robot' },
    ]) {
      await t.rejects(trail.timeline(filter), { code: 'FST_THREADLINE_INVALID_FILTER' })
    }
  })

  t.test(`related rows, ${search ? 'with' : 'without'} an index`, async (t) => {
    const { trail, exec } = await openTrail(t, { ddl, tables })
    for (const sql of [
      `insert into orders values (7, 'a'), (8, 'b')`,
      'insert into lines values (1, 7), (2, 7), (3, 8)',
      `insert into parcels values (1, 'a'), (2, 'b')`,
      'update lines set order_id = 8 where id = 2',
      `update lines set note = 'now of 8' where id = 2`,
      `update orders set code = 'z' where id = 7`,
      'delete from orders where id = 7',
    ]) {
      await exec(sql)
    }
    const { items } = await trail.history('orders', { id: '7' }, { related: true })
    t.same(items.map(brief).sort(), [
      'delete lines 1',
      'delete orders 7',
      'insert lines 1',
      'insert lines 2',
      'insert orders 7',
      'insert parcels 1',
      'update lines 2',
      'update orders 7',
      'update parcels 1',
      'update parcels 1',
    ])
    const paged = await allPages((page) => trail.history('orders', { id: 7 }, { related: true, ...page }), 3)
    t.same(paged, items)
    t.equal((await trail.history('orders', { id: 7 })).items.length, 3)
    await exec('truncate lines')
    t.equal(brief((await trail.history('orders', { id: 8 }, { related: true })).items[0]), 'truncate lines')
  })
}

t.test('a Date cannot name a key that has microseconds', async (t) => {
  const { trail, exec } = await openTrail(t, {
    ddl: 'create table readings (sensor text, at timestamptz, primary key (sensor, at))',
    tables: { readings: {} },
  })
  await exec(
    `insert into readings values ('a.(', '2026-01-01 10:00:00.120456Z'), ('a.(', '2026-01-01 10:00:01.12Z'), ('a.(', '2026-01-01 10:00:02.000005Z')`,
  )
  const history = (at) => trail.history('readings', { sensor: 'a.(', at: new Date(`2026-01-01T10:00:${at}Z`) })
  await t.rejects(history('00.120'), { code: 'FST_THREADLINE_INVALID_KEY', message: /no microseconds.*00\.120456/ })
  await t.rejects(history('02.000'), { code: 'FST_THREADLINE_INVALID_KEY' })
  t.equal((await history('01.120')).items.length, 1)
  t.equal((await history('00.121')).items.length, 0)
})

t.test(
  'an index is built beside writers, by several processes at once, and follows the config',
  needsServer,
  async (t) => {
    const database = await openTrail(t, { server: true })
    const { trail, db, url, exec, rows, changes } = database
    await exec(`insert into tickets select i, 'title ' || i from generate_series(1, 3000) i`)
    const open = await db.connect()
    await open.query('begin; lock table threadline.changes in row exclusive mode')
    const tables = { tickets: { search: ['title', 'id'] } }
    const installs = [1, 2, 3].map(() => createTrail({ db: poolFor(t, url), tables }).install())
    while ((await rows('select from pg_stat_progress_create_index where datname = current_database()')).length === 0);
    await t.resolves(
      exec(`set local lock_timeout = '200ms'; insert into tickets values (0, 'title 7')`),
      'no writer waits for the build',
    )
    t.match((await trail.coverage())[0].limits, [/search by "id", "title" scans/])
    await open.query('commit')
    open.release()
    await Promise.all(installs)
    t.equal(await indexes(database), 4)
    t.equal((await changes({ table: 'tickets', values: { title: 'title 7' } })).length, 2)
    t.same(await problems(createTrail({ db, tables })), [])

    await trail.install({ tables: { tickets: { search: ['title'] } } })
    t.equal(await indexes(database), 2)
    await t.rejects(trail.install({ tables: { tickets: { search: ['titel'] } } }), {
      message: /search names column "titel"/,
    })
    await t.rejects(trail.install({ tables: { tickets: { search: ['title'], mask: ['title'] } } }), {
      message: /stored as it is/,
    })
  },
)

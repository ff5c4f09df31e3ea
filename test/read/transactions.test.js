import t from 'tap'
import { needsServer, openTrail, slow, user } from '../helpers/database.js'
import { mount } from '../helpers/operator.js'
import { allPages } from '../helpers/paging.js'

const allIds = async (read, limit) => (await allPages(read, limit)).map(({ id }) => id)

t.test('a table of many changes gives each of its transactions once, in order', needsServer, async (t) => {
  const { db, trail, rows } = await openTrail(t, {
    ddl: 'create table loads (id serial primary key, n int); create table others (id serial primary key)',
    tables: { loads: { search: ['n'] }, others: {} },
    server: true,
  })
  const load = (size, n) => `insert into loads (n) select ${n} from generate_series(1, ${size})`
  const write = (who, sql) => trail.transaction(user(who), (tx) => tx.query(sql))
  // The oldest transaction makes the newest change.
  await trail.transaction(user(0), async (tx) => {
    await tx.query('insert into others default values')
    for (let i = 0; i < 70; i++) {
      await write(i % 2, load(100, Number(i % 7 > 0)))
      await write(i % 2, 'insert into others default values')
    }
    await write(1, load(11_000, 1))
    await tx.query(load(1, 1))
  })
  const { app } = await mount(t, db)
  const page = async (query, cursor) => {
    const url = `/audit/transactions?${query}${cursor ? `&cursor=${cursor}` : ''}`
    const { transactions, nextCursor } = (await app.inject({ url, headers: { accept: 'application/json' } })).json()
    return { items: transactions.map(({ transaction }) => transaction), nextCursor }
  }

  for (const [filter, query, condition, count] of [
    [{}, '', 'true', 72],
    [{ values: { n: 1 } }, '&value.n=1', `after ->> 'n' = '1'`, 62],
    [{ values: { n: 0 } }, '&value.n=0', `after ->> 'n' = '0'`, 10],
    [user(0), '&actor=user:0', `actor_id = '0'`, 36],
  ]) {
    const expected = await rows(`select id::text from threadline.transactions t where exists (
      select from threadline.changes where transaction_id = t.id and after -> 'n' is not null and ${condition}) order by at desc`)
    const ids = expected.map(({ id }) => id)
    t.equal(ids.length, count)
    for (const limit of [7, 100]) {
      t.same(await allIds((paging) => trail.transactions({ table: 'loads', ...filter }, paging), limit), ids, condition)
    }
    t.same(await allIds(({ cursor }) => page(`table=loads${query}`, cursor)), ids, `${condition}, in the pages`)
  }
})

t.test('the timeline finds an actor’s changes to a table on both sides of a large load of another', slow, async (t) => {
  const { db, trail } = await openTrail(t, {
    ddl: 'create table notes (id serial primary key); create table loads (id serial primary key)',
    tables: { notes: {}, loads: {} },
  })
  const add = (who, table, size) =>
    trail.transaction(user(who), (tx) => tx.query(`insert into ${table} select from generate_series(1, ${size})`))
  await add('ann', 'notes', 2)
  await add('bob', 'notes', 1500)
  await add('ann', 'notes', 1)
  await add('ann', 'loads', 6000)
  await add('ann', 'notes', 1)
  const { app } = await mount(t, db)
  const changes = await allPages(async ({ cursor }) => {
    const url = `/audit?table=notes&actor=user:ann${cursor ? `&cursor=${cursor}` : ''}`
    return (await app.inject({ url, headers: { accept: 'application/json' } })).json()
  })
  const keys = changes.map(({ key }) => key.id)
  t.same(keys, ['1504', '1503', '2', '1'])
})

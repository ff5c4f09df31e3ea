import t from 'tap'
import { openTrail, slow, user } from '../helpers/database.js'
import { mount } from '../helpers/operator.js'

const ddl = `create table orders (id int primary key, email text, total int); create table lines (id int primary key, order_id int references orders, note text)`
const tables = { orders: { search: ['email'] }, lines: {} }
const THEIRS = {
  actor: { type: 'job', id: 'THEIRS' },
  requestId: 'THEIRS',
  correlationId: 'THEIRS',
  meta: { org: 'globex', THEIRS: 'THEIRS', impersonatedUserId: 'THEIRS' },
}

const FILTERS = [
  '',
  'op=update',
  'actor=job:THEIRS',
  'actorType=job',
  'action=THEIRS',
  'requestId=THEIRS',
  'correlationId=THEIRS',
  'transactionId=5',
  'meta.org=globex',
  'meta=THEIRS=THEIRS',
  'hasMeta=THEIRS',
  'hasMeta=impersonatedUserId',
  'table=orders&changed=total',
  'table=orders&value.email=THEIRS@example.com',
  'table=lines&value=order_id=1',
  'table=lines&value.note=THEIRS',
  'table=linez',
  'from=2020&to=2999&tz=Asia/Tokyo',
]
const SEARCHES = [
  'THEIRS',
  'job THEIRS',
  'THEIRS@example.com',
  '2',
  '5',
  'orders 2',
  'orders 1',
  'lines THEIRS',
  'lines note=THEIRS',
  'ours',
  'orders',
]
const URLS = [
  ...['', '/overview', '/transactions', '/transactions/3', '/actors/user/ours'].flatMap((path) =>
    FILTERS.map((filter) => `${path}?${filter}`),
  ),
  ...SEARCHES.map((text) => `/search?q=${encodeURIComponent(text)}`),
  ...['1', '2'].flatMap((id) => [`/rows/orders?id=${id}&at=2999`, `/rows/orders?id=${id}&at=2999&related=1`]),
  '/rows/orders',
  '/tables/orders?at=2020',
  ...['csv', 'ndjson', 'json'].flatMap((format) => [
    `/tables/orders/export.${format}?at=2020`,
    ...['1', '2'].flatMap((id) => [
      `/rows/orders/export.${format}?id=${id}&related=1`,
      `/rows/orders/export-actions.${format}?id=${id}`,
    ]),
  ]),
  '/transactions/5',
  '/actors/job/THEIRS',
  '/actors/user/THEIRS',
  '/coverage',
  '/style.css',
]

t.test('no route or parameter shows a scoped caller that another tenant has written', slow, async (t) => {
  const { db, trail } = await openTrail(t, { ddl, tables })
  const write = (context, sql, options) => trail.transaction(context, (tx) => tx.query(sql), options)
  await write({ ...user('ours'), meta: { org: 'acme' } }, `insert into orders values (1, 'ours@example.com')`)
  await write({ ...user('ours'), meta: { org: 'acme' } }, 'insert into lines values (1, 1)')
  const asked = new Set()
  const { app, routes } = await mount(t, db, {
    authorizeFn: () => ({ ok: true, scope: 'acme' }),
    scopeFn: (org) => ({ meta: { org } }),
    namesFn: (actors) => actors.map(({ id }) => asked.add(id) && id),
    exports: true,
  })
  const exports = ['csv', 'ndjson', 'json', 'parquet'].flatMap((format) =>
    FILTERS.map((filter) => `/export.${format}?${filter}`),
  )
  const replies = async () => {
    const all = {}
    for (const [accept, urls] of [
      ['text/html', [...URLS, ...exports]],
      ['application/json', URLS],
    ]) {
      for (const url of urls) {
        const { statusCode, body, headers } = await app.inject({ url: `/audit${url}`, headers: { accept } })
        all[`${accept} ${url}`] = `${statusCode} ${headers.location} ${body}`
      }
    }
    return all
  }
  for (const { url } of routes)
    t.ok(
      [...URLS, ...exports].some((tried) =>
        new RegExp(`^${url.replace(/:\w+/g, '\\w+').replace(/\/$/, '')}(\\?|$)`).test(`/audit${tried}`),
      ),
      url,
    )

  const before = await replies()
  await write(THEIRS, `insert into orders values (2, 'THEIRS@example.com')`, { action: 'THEIRS' })
  await write(THEIRS, `insert into lines select i, 1, 'THEIRS' from generate_series(2, 200) i`)
  await write(THEIRS, 'update orders set total = 1 where id = 2')
  const [{ id }] = (await trail.transactions({ action: 'THEIRS' })).items
  const after = await replies()
  t.same(
    Object.keys(before).filter((url) => before[url] !== after[url]),
    [],
  )
  t.match(before['application/json ?'], /ours@example/)
  t.equal((await app.inject(`/audit/transactions/${id}`)).statusCode, 404)
  t.same(
    (await app.inject({ url: `/audit/search?q=transaction+${id}`, headers: { accept: 'application/json' } })).json()
      .matches,
    [],
  )
  t.same([...asked], ['ours'])
})

t.test('the new filters can be a scope, which hides other tables everywhere', async (t) => {
  const { db, exec } = await openTrail(t, { ddl, tables })
  await exec(`insert into orders values (1, 'ours'), (2, 'THEIRS'); insert into lines values (1, 1)`)
  const as = async (email) =>
    (
      await mount(t, db, {
        authorizeFn: () => ({ ok: true, scope: email }),
        scopeFn: (email) => ({ table: 'orders', values: { email } }),
        exports: true,
      })
    ).app
  const app = await as('ours')
  for (const url of [
    '',
    '/transactions',
    '/transactions/3',
    '/rows/orders?id=1&related=1',
    '/rows/orders?id=2',
    '/search?q=1',
    '/search?q=line',
    '?table=linez',
    '/export.json',
  ]) {
    t.notMatch(
      (await app.inject({ url: `/audit${url}`, headers: { accept: 'application/json' } })).body,
      /THEIRS|public\.lines/,
      url,
    )
  }
  t.match((await app.inject('/audit')).body, /ours/)
  for (const missing of [null, undefined]) t.equal((await (await as(missing)).inject('/audit')).statusCode, 403)
})

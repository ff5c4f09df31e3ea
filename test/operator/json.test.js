import { Value } from '@sinclair/typebox/value'
import fc from 'fast-check'
import { pageSchemas } from 'fastify-threadline/operator'
import t from 'tap'
import { loggingTo } from '../helpers/app.js'
import { openTrail, slow, user } from '../helpers/database.js'
import { unguarded } from '../helpers/ledger.js'
import { mount, textOf } from '../helpers/operator.js'

const headers = { accept: 'application/json, text/plain, */*' }
const reader = (app) => async (url) => (await app.inject({ url: `/audit${url}`, headers })).json()

t.test('every page, and every error, fits its schema', async (t) => {
  const { db, trail, exec } = await openTrail(t, {
    ddl: 'create table docs (id int primary key, parent int references docs, price numeric, body text, data jsonb)',
    tables: { docs: {} },
  })
  await trail.transaction(user('ada'), (tx) =>
    tx.query(
      `insert into docs select i, 1, 44.00, 'x', '{"a": [1, 2, 3], "b": 1, "c d": {"e": 1.50}}' from generate_series(1, 150) i`,
    ),
  )
  await exec(
    `update docs set price = 44, body = repeat('y', 5000), data = '{"a": [1, 9, 2, 3], "b": "1", "c d": {"e": 1.5}, "f": null}' where id = 1`,
  )
  const { app } = await mount(t, db, { namesFn: (actors) => actors.map(({ id }) => id.toUpperCase()) })
  const get = reader(app)
  for (const [name, url] of [
    ['timeline', ''],
    ['transactions', '/transactions'],
    ['transaction', '/transactions/2'],
    ['actor', '/actors/user/ada'],
    ['row', '/rows/docs'],
    ['row', '/rows/docs?id=1&related=1'],
    ['search', '/search?q=docs+1'],
    ['coverage', '/coverage'],
    ['error', '?from=soon'],
    ['error', '/rows/nope'],
    ['error', '/export.csv?op=x'],
  ]) {
    t.same(
      [...Value.Errors(pageSchemas[name], await get(url))].map(({ path, message }) => `${path} ${message}`),
      [],
      url,
    )
  }
  const {
    items: [update],
    groups,
    names,
  } = await get('')
  t.strictSame(
    update.differences.filter(({ column }) => column !== 'body'),
    [
      { column: 'price', path: [], before: '44.00', after: '44' },
      { column: 'data', path: ['a', 1], after: '9' },
      { column: 'data', path: ['b'], before: '1', after: '"1"' },
      { column: 'data', path: ['c d', 'e'], before: '1.50', after: '1.5' },
      { column: 'data', path: ['f'], after: null },
    ],
  )
  t.match(
    textOf(await app.inject('/audit/transactions/3')),
    /price44\.0044.*data\.a\[1\]absent9.*data\["c d"\]\.e1\.501\.5/,
  )
  t.same([update.shortened, update.after.body.length, update.after.price], [['body'], 2001, 44])
  t.equal((await get('/rows/docs?id=1')).state.row.body.length, 2001)
  t.has(groups, [{ counts: { changes: 150, exact: true } }])
  t.same(names, [{ ...user('ada'), name: 'ADA' }])

  for (const [accept, type] of [
    ['*/*', /html/],
    ['text/html,application/json;q=0.9', /html/],
    ['text/html;q=0.1, Application/JSON', /json/],
  ]) {
    t.match((await app.inject({ url: '/audit', headers: { accept } })).headers, {
      'content-type': type,
      vary: 'Accept',
      'cache-control': 'no-store',
    })
  }
  const closed = await mount(t, db, { authorizeFn: () => false })
  t.same(await reader(closed.app)(''), {
    statusCode: 403,
    code: 'FST_THREADLINE_FORBIDDEN',
    error: 'Forbidden',
    message: 'Forbidden',
  })
})

t.test('namesFn is asked once a page, and its failure leaves ids', async (t) => {
  const { db, trail } = await openTrail(t)
  for (const [id, context] of [
    user('ada'),
    user('ada'),
    { actor: { type: 'admin', id: 'root' }, meta: { impersonatedUserId: 'bob' } },
    {},
  ].entries()) {
    await trail.transaction(context, (tx) => tx.query(`insert into tickets values (${id})`))
  }
  const calls = []
  const named = await mount(t, db, {
    namesFn: async (actors, request) => calls.push([actors, request.url]) && ['<b>Root</b>', null, 'Ada'],
  })
  const reply = await named.app.inject('/audit')
  t.same(calls, [[[{ type: 'admin', id: 'root' }, user('bob').actor, user('ada').actor], '/audit']])
  t.match(reply.body, /&lt;b>Root/)
  t.match(textOf(reply), /\(admin root\) acting as user bob.*Ada \(user ada\)/)

  for (const namesFn of [
    () => JSON.parse('{'),
    () => ['Ada'],
    () => new Promise(() => {}),
    (actors) => actors.reverse().map(({ id }) => id),
  ]) {
    const lines = []
    const { app } = await mount(t, db, { namesFn }, { fastify: loggingTo(lines) })
    t.match(textOf(await app.inject('/audit')), /[^(]admin root acting as user bob/)
    t.equal(lines.filter(({ msg }) => /namesFn failed/.test(msg)).length, 1)
  }
})

t.test('the pages of the timeline hold each change once, alone or in its group', async (t) => {
  const { db, exec, changes } = await openTrail(t)
  // Transactions that ran side by side: 2 and 3 are large, and each of the others has one change.
  const owners = fc
    .sample(fc.nat(9), { seed: 12, numRuns: 900, unbiased: true })
    .map((n, i) => (n < 4 && i < 700 ? 2 : n > 6 && i > 150 ? 3 : 10 + i))
  await exec(
    unguarded(`insert into changes select i, '2026-01-01Z'::timestamptz + i / 3 * interval '1 s', tx, 1, 'i', i, null, json_build_object('id', i, 'status', i % 2)
      from unnest('{${owners}}'::int[]) with ordinality o(tx, i);
    insert into transactions (id, at, meta, db_user) select transaction_id, min(at), '{}', 'app' from changes group by 1; perform setval('transaction_ids', 1000)`),
  )
  const get = reader((await mount(t, db)).app)
  for (const [query, filter] of [
    ['', {}],
    ['table=tickets&value.status=1', { table: 'tickets', values: { status: 1 } }],
  ]) {
    const all = (await changes(filter)).reverse()
    const [alone, groups] = [[], []]
    for (let page = { nextCursor: '' }; page.nextCursor !== null; ) {
      page = await get(`?${query}&cursor=${page.nextCursor}`)
      alone.push(...page.items.map(({ id }) => id))
      groups.push(...page.groups.map(({ transaction, counts }) => [transaction.id, counts.changes]))
    }
    t.same(
      groups,
      ['3', '2'].map((id) => [id, all.filter(({ transaction }) => transaction.id === id).length]),
    )
    t.same(
      alone,
      all.filter(({ transaction }) => !['2', '3'].includes(transaction.id)).map(({ id }) => id),
    )
    const { activity } = await get(`?${query}`)
    for (const { from, to, changes } of activity)
      t.equal(changes, all.filter(({ at }) => at >= from && at <= to).length)
    t.equal(
      activity.reduce((sum, bar) => sum + bar.changes, 0),
      all.length,
    )
  }
})

t.test('a search that runs out of time says how far it got, and goes on from there', slow, async (t) => {
  const { db, exec, trail, changes } = await openTrail(t, {
    ddl: 'create table orders (id int primary key); create table lines (id int primary key, order_id int references orders)',
    tables: { orders: {}, lines: {} },
  })
  await exec('insert into orders values (1), (2)')
  for (let part = 0; part < 8; part++) {
    await trail.transaction(user('ada'), (tx) =>
      tx.query(
        `insert into lines select ${part}000 + i, case i when 5 then 1 else 2 end from generate_series(1, 700) i, pg_sleep(0.11)`,
      ),
    )
  }
  const expected = (await changes({ table: 'lines', values: { order_id: 1 } })).reverse()
  // With a clock that leaps, every search is late after its first stretch.
  const now = performance.now.bind(performance)
  let leaps = 0
  t.capture(performance, 'now', () => now() + 2000 * leaps++)
  const { app } = await mount(t, db)
  for (const url of [
    '?table=lines&value.order_id=1',
    '?table=lines&value.order_id=1&actor=user:ada',
    '/transactions?table=lines&value.order_id=1',
    '/rows/orders?id=1&related=1',
  ]) {
    const pages = []
    for (let cursor = ''; cursor !== null; cursor = pages.at(-1).nextCursor)
      pages.push(await reader(app)(`${url}&cursor=${cursor}`))
    const found = pages
      .flatMap((page) => page.transactions ?? page.items)
      .filter(({ table }) => table !== 'public.orders')
    t.same(
      found.map(({ transaction }) => transaction.id),
      expected.map(({ transaction }) => transaction.id),
      url,
    )
    t.ok(pages.length > 2 && pages[0].searchedTo && !pages.at(-1).searchedTo)
    t.match(textOf(await app.inject(`/audit${url}`)), /Searched back to \d{4}.*Search further back/)
  }
})

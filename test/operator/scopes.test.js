import t from 'tap'
import { loggingTo } from '../helpers/app.js'
import { brief, openTrail, slow, user } from '../helpers/database.js'
import { mount } from '../helpers/operator.js'

const ddl = 'create table orders (id int primary key, org text, email text, note text)'
const tables = { orders: { search: ['org', 'email'] } }

/** An app whose caller has the scope that the header `scope` gives as JSON. */
async function scopedApp(t, db, fastify) {
  const { app } = await mount(
    t,
    db,
    {
      authorizeFn: ({ assigns }) => ({ ok: true, scope: JSON.parse(assigns.headers.scope) }),
      scopeFn: (scope) => scope,
      exports: true,
    },
    { fastify },
  )
  return (scope, url, accept = 'application/json') =>
    app.inject({ url: `/audit${url}`, headers: { accept, scope: JSON.stringify(scope) } })
}

t.test('a scope hides the same on pages and in exports, and a truncate gives no key away', async (t) => {
  const { db, trail, exec } = await openTrail(t, { ddl, tables })
  const get = await scopedApp(t, db)
  const write = (org, sql) => trail.transaction({ ...user(org), meta: { org } }, (tx) => tx.query(sql))

  await exec(`insert into orders values (8, 'acme'), (9, 'globex')`)
  await trail.revert(user('support'), { table: 'orders' }, { reason: 'Globex asked' })
  const [{ id }] = (await trail.transactions({ action: 'threadline.revert' })).items
  const pages = ['', '/transactions', `/transactions/${id}`, '/actors/user/support', '/rows/orders?id=8']
  for (const url of [...pages, '/export.csv', '/export.ndjson', '/export.json']) {
    t.match((await get({}, url)).body, /Globex asked/, url)
    for (const accept of ['text/html', 'application/json']) {
      const { body } = await get({ table: 'orders', values: { org: 'acme' } }, url, accept)
      t.match(body, /threadline\.revert/, url)
      t.notMatch(body, /globex/i, url)
    }
  }

  await write('acme', 'insert into orders values (1)')
  await write('globex', 'insert into orders values (2)')
  await write('acme', 'truncate orders')
  await write('globex', 'insert into orders values (3)')
  const row = async (scope, key, more = '') => {
    const { items, state } = (await get(scope, `/rows/orders?id=${key}${more}`)).json()
    return [state.state, ...items.map(brief)]
  }
  for (const more of ['', '&related=1']) {
    const acme = { meta: { org: 'acme' } }
    t.same(await row(acme, 1, more), ['deleted', 'truncate orders', 'insert orders 1'])
    for (const key of [2, 3, 4]) t.same(await row(acme, key, more), ['unknown'], `key ${key}`)
  }
  t.same(await row({ table: 'orders' }, 2), ['deleted', 'truncate orders', 'insert orders 2'])
  t.same(await row({ table: 'orders' }, 4), ['deleted'])
})

/** Each look at the clock finds that a search's time is up. */
function runOutOfTime(t) {
  const now = performance.now.bind(performance)
  let leaps = 0
  t.capture(performance, 'now', () => now() + 2000 * leaps++)
}

const SEED = Number(process.env.SEED ?? 1)
/** Where slow tests are left out, it asks for a third of the pages. */
const SPARSER = slow.skip ? 3 : 1

t.test(`no reply changes when all that is outside the scope is taken away (SEED=${SEED})`, slow, async (t) => {
  let state = SEED
  const below = (n) => (state = (state * 48_271) % 2_147_483_647) % n
  const { db, trail, exec } = await openTrail(t, {
    ddl: `${ddl}; create table lines (id int primary key, order_id int references orders, note text)`,
    tables: { ...tables, lines: {} },
  })
  const get = await scopedApp(t, db)
  let lastId = 0
  const insert = (org, size) =>
    `insert into orders select i, '${org}', '${org}@example.com', '${org}' from generate_series(${lastId + 1}, ${(lastId += size)}) i`
  const write = (org, ...statements) =>
    trail.transaction(
      { ...user(org), requestId: org, meta: { org, [org]: 'yes' } },
      async (tx) => {
        for (const sql of statements) await tx.query(sql)
      },
      { action: org },
    )
  const randomly = async () => {
    for (let i = 0; i < 5; i++) {
      const org = ['acme', 'globex'][below(2)]
      const own = `(select max(id) from orders where org = '${org}')`
      const choices = [
        () => insert(org, 1 + below(40)),
        () => `update orders set note = note || '!' where id = ${own}`,
        () => `insert into lines values (${++lastId}, ${own}, '${org}')`,
      ]
      await write(org, choices[below(3)]())
    }
  }
  await write('globex', insert('globex', 1), `insert into lines values (0, 1, 'globex')`)
  await write('acme', insert('acme', 1))
  await randomly()
  await write('acme', insert('acme', 120), insert('initech', 3100), insert('acme', 1))
  const [{ id: mixed }] = (await trail.transactions()).items
  await randomly()
  await write('globex', insert('globex', 2100))
  const [{ id: theirs }] = (await trail.transactions()).items
  await randomly()

  const filters = [
    ...['', 'actor=user:globex', 'meta.org=globex', 'hasMeta=globex', 'requestId=globex', 'action=globex'],
    ...['value.email=globex@example.com', 'value.note=globex', 'changed=note'].map((one) => `table=orders&${one}`),
  ]
  const cursor = Buffer.from(`2999-01-01T00:00:00.000000Z 1 ${theirs}`).toString('base64url')
  const urls = [
    ...filters.flatMap((filter) => [`?${filter}`, `/transactions?${filter}`]),
    ...['globex', 'globex@example.com', '1', 'orders+1', theirs].map((text) => `/search?q=${text}`),
    ...[mixed, theirs].map((id) => `/transactions/${id}`),
    ...['acme', 'globex'].map((id) => `/actors/user/${id}`),
    ...[1, 2].map((id) => `/rows/orders?id=${id}&at=2999&related=1`),
    `?cursor=${cursor}`,
  ]
  runOutOfTime(t)
  const remove = (table, where) =>
    exec(`alter table threadline.${table} disable trigger all; delete from threadline.${table} where ${where}`)
  const ofGlobex = `transaction_id in (select id from threadline.transactions where actor_id = 'globex')`
  const stages = [
    {
      scope: { table: 'orders' },
      every: 4,
      outside: [['changes', `after ->> 'order_id' is not null and ${ofGlobex}`]],
    },
    { scope: { meta: { org: 'acme' } }, every: 2 },
    { scope: { actor: { type: 'user', id: 'acme' } }, every: 4 },
    {
      scope: { table: 'orders', values: { note: 'acme' } },
      every: 2,
      outside: [
        ['changes', ofGlobex],
        ['label_sets', ofGlobex],
        ['transactions', `actor_id = 'globex'`],
      ],
    },
    {
      scope: { table: 'orders', values: { org: 'acme' } },
      every: 1,
      outside: [['changes', `after ->> 'org' = 'initech'`]],
    },
  ]
  // A stage's `outside` lies outside the scopes of the stages that are still to be compared.
  const replies = async (scope, asked) => {
    const all = {}
    for (const [url, accept] of asked) {
      const { statusCode, headers, body } = await get(scope, url, accept)
      all[`${JSON.stringify(scope)} ${accept} ${url}`] = `${statusCode} ${headers.location} ${body}`
    }
    return all
  }
  const [byTable, ...others] = stages
  for (const group of [[byTable], others]) {
    for (const stage of group) {
      stage.asked = urls.flatMap((url) =>
        below(stage.every * SPARSER) ? [] : [[url, below(3) ? 'application/json' : 'text/html']],
      )
      stage.before = await replies(stage.scope, stage.asked)
    }
    let waiting = []
    for (const stage of group) {
      waiting.push(stage)
      if (!stage.outside) continue
      for (const [table, where] of stage.outside) await remove(table, where)
      for (const { scope, asked, before } of waiting) {
        const after = await replies(scope, asked)
        t.same(
          Object.keys(before).filter((url) => before[url] !== after[url]),
          [],
        )
        t.ok(Object.values(after).every((reply) => /^[234]/.test(reply)))
      }
      waiting = []
    }
  }
})

t.test('a busy tenant searches and counts by its own changes', slow, async (t) => {
  const { db, exec } = await openTrail(t, { ddl, tables: { orders: {} } })
  const log = []
  const get = await scopedApp(t, db, loggingTo(log))
  const scope = { table: 'orders', values: { org: 'acme' } }
  await exec(`insert into orders values (0, 'acme', null, 'needle')`)
  await exec(`insert into orders select i, 'acme' from generate_series(1, 54000) i`)
  await exec(`insert into orders values (-1, 'globex', null, 'needle')`)

  const url = '?table=orders&value.note=needle'
  const first = (await get(scope, url)).json()
  t.match(first, { items: { length: 0 }, searchedTo: String })
  t.same((await get(scope, `${url}&cursor=${first.nextCursor}`)).json().items.map(brief), ['insert orders 0'])
  t.match((await get(scope, '?from=2020', 'text/html')).body, /At least \d,\d{3} changes/)
  t.equal(log.filter(({ msg }) => /no index serves this scope/.test(msg)).length, 1)
})

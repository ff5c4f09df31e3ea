import t from 'tap'
import { brief, openTrail, user } from '../helpers/database.js'
import { mount } from '../helpers/operator.js'

const ddl = 'create table orders (id int primary key, org text, email text, note text)'
const tables = { orders: { search: ['org', 'email'] } }

/** An app whose caller has the scope that the header `scope` gives as JSON. */
async function scopedApp(t, db) {
  const { app } = await mount(t, db, {
    authorizeFn: ({ assigns }) => ({ ok: true, scope: JSON.parse(assigns.headers.scope) }),
    scopeFn: (scope) => scope,
    exports: true,
  })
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

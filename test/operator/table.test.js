import { once } from 'node:events'
import { get as httpGet } from 'node:http'
import { text } from 'node:stream/consumers'
import { Value } from '@sinclair/typebox/value'
import axe from 'axe-core'
import { pageSchemas } from 'fastify-threadline/operator'
import t from 'tap'
import { launchBrowser, needsBrowser } from '../helpers/browser.js'
import { needsServer, openTrail, slow } from '../helpers/database.js'
import { linksOf, mount, nextOf, textOf } from '../helpers/operator.js'
import { collect } from '../helpers/rewind.js'

const ddl = `create table city (id int primary key, name text); create table old (id int primary key); insert into old values (1);
  create table customer (id int primary key, org text, name text, city_id int references city, seen timestamptz, debt numeric)`
const tables = { old: {}, city: { title: ['name'] }, customer: { title: ['name'], tenant: 'org' } }

async function open(t, options) {
  const database = await openTrail(t, { ddl, tables, ...options })
  await database.exec(`insert into city values (1, 'Sasebo');
    insert into customer values (1, 'acme', 'Mary Smith', 1, '2026-03-04 12:00Z', 4.50), (2, 'acme', '=cmd()', null, null, null);
    insert into customer select i, 'globex', 'THEIRS ' || i from generate_series(100, 159) i`)
  async function visitor(scope, more) {
    const authorizeFn = () => (scope ? { ok: true, scope } : true)
    const { app } = await mount(t, database.db, { authorizeFn, scopeFn: (filter) => filter, exports: true, ...more })
    const get = (url, headers) => app.inject({ url: url.startsWith('/audit') ? url : `/audit${url}`, headers })
    return { app, get, json: async (url) => (await get(url, { accept: 'application/json' })).json() }
  }
  return { ...database, visitor, ...(await visitor()) }
}

t.test('a table as of a time', async (t) => {
  const { trail, exec, now, get, json, visitor } = await open(t)
  const at = await now()
  await exec(
    `update city set name = 'Nagasaki'; update customer set name = 'Mary Jones' where id = 1; delete from customer where id = 2`,
  )
  const exports = async () =>
    (await trail.transactions({ action: 'threadline.export' })).items.map(({ action }) => JSON.parse(action.reason))

  await t.test('is paged, goes by the titles of that time, and is recorded', async (t) => {
    const first = await json(`/tables/Customer?at=${at}`)
    t.same([...Value.Errors(pageSchemas.table, first)], [])
    t.has(first.rows[0], { key: { id: '1' }, title: 'Mary Smith', titles: [{ columns: ['city_id'], title: 'Sasebo' }] })
    const second = await json(`/tables/customer?cursor=${first.nextCursor}`)
    t.same([first.rows.length, second.nextCursor], [50, null])
    t.same(
      [...first.rows, ...second.rows].map(({ key, state, row, title }) => ({ key, state, row, title })),
      await collect(trail.rowsAsOf('customer', at)),
    )
    t.has(await exports(), { length: 2, 0: { format: 'page', of: 'rows', filter: { table: 'public.customer' }, at } })

    const page = await get(`/tables/customer?at=${at}&tz=Asia/Tokyo`)
    t.match(textOf(page), /Mary Smith.*Sasebo #1.*2026-03-04 21:00:00 \+09:00.*4\.50/)
    t.match(textOf(await get(nextOf(page))), /Another 12 customers/)
    for (const url of ['/rows/customer?id=1', '?table=customer', '/coverage'])
      t.ok(linksOf(await get(url)).includes('/audit/tables/public.customer'), url)
  })

  await t.test('can be downloaded', async (t) => {
    const body = async (format) => (await get(`/tables/customer/export.${format}?at=${at}`)).body
    const all = await collect(trail.rowsAsOf('customer', at))
    t.same(JSON.parse(await body('json')), all)
    t.same((await body('ndjson')).trim().split('\n').map(JSON.parse), all)
    t.match(await body('csv'), /^\ufeff"state","id","org","name".*"present","2","acme","'=cmd\(\)"/s)
    t.has((await exports())[0], { format: 'csv', of: 'rows', at })
  })

  await t.test('says why it cannot be known, and gives no file', async (t) => {
    const { length } = await exports()
    t.has(await json('/tables/old'), { rows: null, unavailable: { code: 'FST_THREADLINE_TABLE_NOT_KNOWN' } })
    t.match(
      textOf(await get('/tables/old')),
      /The reason: it had rows before capture began.*npx threadline baseline --table=public.old/,
    )
    t.match(textOf(await get('/tables/city?at=2001-01-01&tz=Tokyo')), /only from [\d-]+ [\d:.]+ \+09:00 on/)
    const { statusCode, headers } = await get('/tables/old/export.csv')
    t.same([statusCode, headers['content-disposition'], (await exports()).length], [409, undefined, length])
    for (const query of ['cursor=x', 'at=soon', 'op=delete', 'at=today&at=now'])
      t.equal((await get(`/tables/city?${query}`)).statusCode, 400, query)
    t.equal((await get('/tables/cty')).statusCode, 404)
  })

  await t.test('takes the rights of an export', slow, async (t) => {
    const urls = [
      '/tables/city',
      '/tables/city/export.csv',
      '/rows/city/export.csv?id=1',
      '/rows/city/export-actions.csv?id=1',
    ]
    for (const [scope, options, status] of [
      [{ table: 'city' }, { exports: undefined }, 403],
      [undefined, { exportAuthorizeFn: () => false }, 403],
      [undefined, { exports: false }, 404],
      [{ table: 'customer' }, {}, 404],
      [{ table: 'city' }, {}, 200],
    ]) {
      const { get } = await visitor(scope, options)
      for (const url of urls) t.equal((await get(url)).statusCode, status, `${JSON.stringify([scope, options])} ${url}`)
    }
  })

  await t.test('follows a rename and an erasure', slow, async (t) => {
    await exec('alter table customer rename name to full_name; alter table customer rename city_id to town')
    await trail.install({ tables: { customer: { title: ['full_name'], tenant: 'org' } } })
    await exec(`insert into customer values (0, 'acme', 'New Name', 1)`)
    await trail.erase({ table: 'customer', key: { id: 100 }, columns: ['full_name'] }, { reason: 'asked' })
    const { rows, columns } = await json('/tables/customer')
    t.same(columns, ['id', 'org', 'full_name', 'town', 'seen', 'debt'])
    t.has(rows[1], {
      title: 'Mary Jones',
      row: { full_name: 'Mary Jones' },
      titles: [{ columns: ['town'], title: 'Nagasaki' }],
    })
    t.has(rows[2], { erased: ['full_name'] })
    t.has((await json('/rows/customer?id=1')).stateTitles, [{ columns: ['city_id'], title: 'Nagasaki' }])
  })

  await t.test('gives a row that is in doubt no values', slow, async (t) => {
    await exec(`create table part (id int primary key, note text) partition by range (id);
      create table low partition of part for values from (0) to (10); create table high partition of part default`)
    await trail.install({ tables: { part: {} } })
    await exec(`insert into part values (1, 'DOUBTED'); truncate high; insert into part values (2, 'sure')`)
    t.match((await get('/tables/part/export.csv')).body, /\n"unknown","1",\r\n"present","2","sure"\r\n$/)
    t.match(textOf(await get('/tables/part')), /1unknown A write may have gone unrecorded[^]*sure/)
  })
})

t.test('under a scope', slow, async (t) => {
  const { trail, exec, now, visitor, json } = await open(t)
  const acme = await visitor({ tenant: 'acme' })
  const ids = async (at, { json } = acme, more = '') =>
    (await json(`/tables/customer?at=${at}${more}`)).rows.map(({ key }) => +key.id)
  const start = await now()
  await exec(
    `update customer set org = 'globex' where id = 2; update customer set org = 'acme', name = 'Moved in' where id = 100`,
  )
  await exec(
    `update customer set name = 'THEIRS 2' where id = 2; insert into customer select i, 'acme', 'ours' from generate_series(1000, 1299) i`,
  )
  const moved = await now()
  t.same(await ids(start), [1, 2])
  t.same(await ids(start, { json }, '&tenant=acme'), [1, 2], 'the same from the URL')
  t.equal((await acme.get('/tables/customer?tenant=globex')).statusCode, 400)
  const all = await acme.json(`/tables/customer/export.json?at=${moved}`)
  t.same([all.length, all.slice(0, 3).map(({ title }) => title)], [302, ['Mary Smith', 'Moved in', 'ours']])

  async function replies(at) {
    const bodies = [(await acme.get(`/tables/customer/export.csv?at=${at}`)).body]
    for (let url = `/tables/customer?at=${at}`; url; url = nextOf({ body: bodies.at(-1) }))
      bodies.push((await acme.get(url)).body)
    return bodies
  }
  const before = await replies(moved)
  t.equal(before.length, 8)
  t.notMatch(before.join(), /THEIRS|Sasebo/, 'nobody wrote the city for this tenant')
  await exec(
    `insert into customer select i, 'globex', 'THEIRS' from generate_series(10000, 12999) i; delete from customer where id in (2, 101)`,
  )
  const later = await now()
  const timeless = (body) => body.replace(/\d{4}-\d\d-\d\d[T +][\d:.%A]+|cursor(=|" value=")[\w-]+/g, '')
  t.same((await replies(later)).map(timeless), before.map(timeless))

  for (const [who, table] of [
    [acme, 'city'],
    [await visitor({ meta: { organizationId: 'acme' } }), 'customer'],
    [await visitor({ tenant: 'acme', op: 'insert' }), 'customer'],
    [await visitor({ table: 'customer', values: { org: 'acme' } }), 'customer'],
  ]) {
    t.has(await who.json(`/tables/${table}`), {
      rows: null,
      unavailable: { code: 'FST_THREADLINE_TABLE_OUT_OF_SCOPE' },
    })
    t.equal((await who.get(`/tables/${table}/export.csv`)).statusCode, 403)
  }

  await trail.purge({ before: await now() })
  t.match((await acme.json('/tables/customer')).unavailable.message, /no complete record/)
  await trail.baseline('customer')
  t.same(await acme.json('/tables/customer/export.json'), all, 'from a baseline')
})

t.test('a download that a purge overtakes is cut off', needsServer, async (t) => {
  const { db, exec, trail, now } = await openTrail(t)
  await exec(`insert into tickets select generate_series(1, 10000), repeat('x', 5000)`)
  const { app } = await mount(t, db, {}, { fastify: { forceCloseConnections: true } })
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  const [response] = await once(httpGet(`${url}/audit/tables/tickets/export.ndjson`, { agent: false }), 'response')
  await trail.purge({ before: await now() })
  await t.rejects(text(response), { code: 'ECONNRESET' })
})

t.test('in Chromium', needsBrowser, async (t) => {
  const { app, trail } = await open(t)
  await trail.recordAction({}, { name: 'customer.viewed', targets: [{ table: 'customer', key: { id: 1 } }] })
  const baseURL = await app.listen({ host: '127.0.0.1', port: 0 })
  const browser = await launchBrowser()
  t.teardown(() => browser.close())

  const page = await browser.newPage({ baseURL, javaScriptEnabled: false })
  await page.goto('/audit/rows/customer?id=1&tz=Asia/Tokyo')
  await page.goto('/audit/tables/customer')
  t.match(await page.innerText('table'), /21:00:00 \+09:00/, 'the zone is remembered')
  await page.getByRole('link', { name: 'Mary Smith' }).click()
  t.equal(await page.innerText('h1'), 'Mary Smith')
  await page.getByRole('link', { name: 'Whole table' }).click()
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('link', { name: 'CSV' }).click()])
  t.match(download.suggestedFilename(), /^public\.customer-as-of-.*\.csv$/)

  for (const [colorScheme, width] of [
    ['light', 1280],
    ['dark', 360],
  ]) {
    const page = await browser.newPage({ baseURL, colorScheme, viewport: { width, height: 800 } })
    for (const path of ['/tables/customer', '/tables/old', '/rows/customer?id=1']) {
      await page.goto(`/audit${path}`)
      await page.evaluate(axe.source)
      const { violations } = await page.evaluate('axe.run({ preload: false })')
      const found = violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)
      t.same([found, await page.evaluate('document.documentElement.scrollWidth')], [[], width], path)
    }
  }
})

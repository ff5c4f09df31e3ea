import { Value } from '@sinclair/typebox/value'
import { pageSchemas } from 'fastify-threadline/operator'
import t from 'tap'
import { openTrail, slow } from '../helpers/database.js'
import { linksOf, mount, textOf } from '../helpers/operator.js'

const MARY = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'

t.test("a row's page", async (t) => {
  const { db, trail, exec, now } = await openTrail(t, {
    ddl: `create table city (id int primary key, name text);
      create table customer (id uuid primary key, org text, name text, city_id int references city);
      create table rental (id int primary key, org text, customer_id uuid references customer on delete cascade);
      create table seat (tenant text primary key)`,
    tables: {
      seat: {},
      city: { title: ['name'] },
      customer: { title: ['name'], tenant: 'org' },
      rental: { tenant: 'org' },
    },
  })
  await exec(`insert into city values (1, 'Sasebo'); insert into customer values ('${MARY}', 'acme', 'Mary Smith', 1);
    insert into rental values (1, 'acme', '${MARY}'), (2, 'globex', '${MARY}'), (3, 'acme', null); insert into seat values ('a')`)
  const at = await now()
  await exec(`update city set name = 'Nagasaki'; update customer set name = 'Mary Jones'`)
  await trail.recordAction({}, { name: 'customer.viewed', targets: [{ table: 'customer', key: { id: MARY } }] })
  const { app } = await mount(t, db)
  const get = (url, headers) => app.inject({ url: `/audit${url}`, headers })
  const json = async (url) => (await get(url, { accept: 'application/json' })).json()
  const reasons = async () =>
    (await trail.transactions({ action: 'threadline.export' })).items.map(({ action }) => action.reason)

  await t.test('goes by the titles of the chosen time', async (t) => {
    const then = await json(`/rows/customer?id=${MARY}&at=${at}`)
    t.same([...Value.Errors(pageSchemas.row, then)], [])
    t.has(then, { title: 'Mary Smith', stateTitles: [{ columns: ['city_id'], title: 'Sasebo' }] })
    const page = await get(`/rows/customer?id=${MARY}`)
    t.match(page.body, /<h1>Mary Jones<\/h1>/)
    t.match(textOf(page), /city_idNagasaki #1/)
    t.match(textOf(page), `npx threadline erase --table=public.customer --key=id=${MARY}`)
  })

  await t.test('exports what it lists', async (t) => {
    for (const [more, length] of [
      ['', 2],
      ['&related=1', 4],
      ['&related=1&tenant=acme', 3],
    ]) {
      const { items } = await json(`/rows/customer?id=${MARY}${more}`)
      const link = linksOf(await get(`/rows/customer?id=${MARY}${more}`)).find((url) => url.includes('export.json'))
      const exported = (await app.inject(link)).json()
      t.same([exported.length, exported.map(({ id }) => id)], [length, items.map(({ id }) => id)], more)
    }
    t.match(
      (await get(`/rows/customer/export-actions.csv?id=${MARY}`)).body,
      /^[^\n]+\n[^\n]+customer\.viewed[^\n]+\n$/,
    )
    t.has(JSON.parse((await reasons())[2]), {
      related: true,
      filter: { table: 'public.customer', values: { id: MARY } },
    })
    t.equal((await json('/rows/seat/export.json?tenant=a')).length, 1, 'a key column may be called tenant')
    for (const file of ['export', 'export-actions']) t.equal((await get(`/rows/customer/${file}.csv`)).statusCode, 400)
  })

  await t.test('exports more than one batch', slow, async (t) => {
    await exec(`insert into rental select i, 'acme', '${MARY}' from generate_series(10, 2109) i`)
    const all = await json(`/rows/customer/export.json?id=${MARY}&related=1`)
    t.same([all.length, new Set(all.map(({ id }) => id)).size], [2104, 2104])
    await exec('delete from customer')
    t.has(await json(`/rows/customer?id=${MARY}`), { title: 'Mary Jones', state: { state: 'deleted' } })
  })

  await t.test('an erasure reaches the key in the records of its exports, however it was typed', async (t) => {
    const erase = (table, key) => trail.erase({ table, key, columns: Object.keys(key) }, { reason: 'asked' })
    for (const file of ['export', 'export-actions'])
      await get(`/rows/customer/${file}.csv?id=${MARY.toUpperCase().replaceAll('-', '')}`)
    await get('/rows/seat/export.csv?tenant=nobody')
    await trail.seal()
    await erase('customer', { id: MARY })
    await erase('seat', { tenant: 'nobody' })
    t.match(
      (await reasons()).filter((reason) => reason !== '[ERASED]'),
      { length: 1, 0: /"tenant":"a"/ },
    )
    await trail.seal()
    t.same((await trail.verify()).problems, [])
  })
})

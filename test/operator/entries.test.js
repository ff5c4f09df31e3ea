import { Value } from '@sinclair/typebox/value'
import { pageSchemas } from 'fastify-threadline/operator'
import t from 'tap'
import { openTrail, slow } from '../helpers/database.js'
import { unguarded } from '../helpers/ledger.js'
import { entriesOf, linksOf, mount, nextOf, textOf } from '../helpers/operator.js'
import { openRentals, playDay } from '../helpers/rentals.js'

const reading = (app) => ({
  get: (url, headers) => app.inject({ url: `/audit${url}`, headers }),
  json: async (url) => (await app.inject({ url: `/audit${url}`, headers: { accept: 'application/json' } })).json(),
})

t.test('entries go by names', async (t) => {
  const shop = await openRentals(t)
  const { db, trail, exec, write } = shop
  await playDay(shop)
  const { app } = await mount(t, db)
  const { get, json } = reading(app)
  const idOf = async (action) => (await trail.transactions({ action })).items[0].id

  await t.test('one for each transaction, with titles, and without ignored columns', async (t) => {
    const page = await get('?tz=Berlin')
    t.match(entriesOf(page), [
      /delete payment 32092 customer Patricia Johnson/,
      /update customer Mary Smith #1 email mary.smith@\S+ → mary@example.com Jon Stephens \(admin 2\) customer.edited$/,
      /update customer Mary Smith #1 city Sasebo → Lethbridge Mike Hillyer/,
      /rental_rate set to 0.49 on 150 films How to undo Jon Stephens/,
      /update rental 16043 return_date null → [\d-]+ [\d:]+ \+0[12]:00 Mike/,
      /^[\d:]{8} Transaction \d+ insert payment 32093 [^()]*insert rental 16043 film Academy Dinosaur [^()]*\(admin 2\) rental.created$/,
    ])
    t.notMatch(textOf(page), /last_update/)
    t.match(textOf(await get('?table=customer&changed=last_update')), /Lethbridge.*last_update/)
    t.match(
      textOf(await get(`/transactions/${await idOf('customer.moved')}`)),
      /city_idSasebo #463Lethbridge #3121 ignored field and 5 unchanged fields.*last_update/,
    )
    const data = await json('')
    t.same([...Value.Errors(pageSchemas.timeline, data)], [])
    const move = data.items.find(({ changed }) => changed.includes('city_id'))
    t.has(
      data.referenceTitles.filter(({ change, side }) => change === move.id && side === 'after'),
      [{ title: 'Lethbridge' }],
    )
  })

  await t.test('a bulk entry says what changed, and how to undo it', async (t) => {
    const id = await idOf('film.repriced')
    const said = /rental_rate set to 0.49 on 150 films/
    t.match(textOf(await get('/transactions')), said)
    t.match(textOf(await get(`/transactions/${id}`)), /150 films.*revert --transaction-id=\d+.*--skip-conflicts/)
    t.match((await json('')).groups[0].summary, said)
    await write(1, 'films.dropped', 'delete from film where film_id > 60')
    t.match(entriesOf(await get(''))[0], /90 films deleted How to undo 90 changes delete film/)
  })

  await t.test('a tenant in the URL is a scope, with no undo', async (t) => {
    await write(1, 'customer.transferred', 'update customer set store_id = 2 where customer_id = 3')
    const page = await get('?tenant=1')
    t.match(entriesOf(page)[0], /delete customer Linda Williams/)
    t.notMatch(textOf(page), /Patricia|film.repriced|How to undo/)
    const id = await idOf('customer.transferred')
    t.match(textOf(await get(`/transactions/${id}`)), /npx threadline revert/)
    t.match(textOf(await get(`/transactions/${id}?tenant=1`)), /No command undoes just these/)
    t.notMatch(textOf(await get('/transactions?tenant=1')), /films|Patricia/)
  })

  await t.test('an actor has the name of its time, unless namesFn has one', async (t) => {
    await exec(`delete from staff where staff_id = 2; insert into staff values (2, 'Ann', 'Lee')`)
    await write(2, 'city.renamed', `update city set city = 'Sasebo' where city_id = 312`)
    await write(1, 'customer.moved', 'update customer set city_id = 463 where customer_id = 1')
    const mine = '?actorType=admin&table=customer'
    t.match(entriesOf(await get('?actor=admin:2')), [/Ann Lee/, /Jon Stephens/])
    t.match(entriesOf(await get(mine))[0], /city Sasebo #312 → Sasebo #463/, 'namesakes show their keys')
    const { names, transactionNames } = await json('?actor=admin:2')
    t.same(names, [], 'no one name fits the whole page')
    const nameIn = async (action) => {
      const id = await idOf(action)
      return transactionNames.find(({ transaction }) => transaction === id).actor
    }
    t.same([await nameIn('city.renamed'), await nameIn('film.repriced')], ['Ann Lee', 'Jon Stephens'])
    const hosted = await mount(t, db, { namesFn: (actors) => actors.map(({ id }) => (id === '1' ? 'Boss' : null)) })
    t.match(textOf(await reading(hosted.app).get(mine)), /Boss \(admin 1\).*Jon Stephens \(admin 2\)/)
  })

  await t.test('an erased name is on no page', async (t) => {
    await trail.erase({ table: 'customer', key: { customer_id: 2 } }, { reason: 'Asked' })
    for (const url of ['', '/transactions', '?table=payment', '?table=rental'])
      t.notMatch((await get(url)).body + JSON.stringify(await json(url)), /Patricia/i, url)
    t.match(textOf(await get('?table=payment')), /delete payment 32092 customer_id 2/, 'the key stands in')
  })

  await t.test('a chip removes its filter, and those that need it', async (t) => {
    const page = await get('?table=customer&changed=email&actor=admin:2&during=today')
    const chips = [...page.body.matchAll(/<a class="chip".*?<\/a>/g)].map(([body]) => [
      textOf({ body }),
      ...linksOf({ body }),
    ])
    t.same(chips, [
      ['Remove Table customer', '/audit?actor=admin%3A2&from=today&to=today'],
      ['Remove Changed column email', '/audit?table=customer&actor=admin%3A2&from=today&to=today'],
      ['Remove Actor admin:2', '/audit?table=customer&changed=email&from=today&to=today'],
      ['Remove During today', '/audit?table=customer&changed=email&actor=admin%3A2'],
    ])
  })
})

t.test('only the values of a timestamptz are shown in the zone', slow, async (t) => {
  const { db, exec, trail } = await openTrail(t, {
    ddl: 'create table visits (id int primary key, seen timestamptz(3), wall timestamp, note text)',
    tables: { visits: {} },
  })
  const { get } = reading((await mount(t, db)).app)
  const stored = '2026-03-04T15:30:00+00:00'
  await exec(`insert into visits values (1, '${stored}', '${stored}', '${stored}')`)
  const first = /seen ?2026-03-04 21:00:00 \+05:30.*wall ?2026-03-04T15:30:00 ?note ?2026-03-04T15:30:00\+00:00/
  const [{ id }] = (await trail.transactions()).items
  const page = async (url) => textOf(await get(`${url}tz=Kolkata`))
  t.match(await page('/rows/visits?id=1&'), first)
  await exec(
    `alter table visits alter note type timestamptz using note::timestamptz; alter table visits rename seen to came`,
  )
  await trail.install()
  await exec(`update visits set note = note + interval '0.25 s'`)
  t.match(await page(`/transactions/${id}?`), first, 'also after a rename and a retype')
  t.match(await page('?'), /note 2026-03-04 21:00:00 \+05:30 → 2026-03-04 21:00:00.25 \+05:30/)
  await exec(`insert into visits select i, 'infinity' from generate_series(2, 20) i`)
  await exec(`update visits set came = '${stored}' where id > 1`)
  t.match(await page('?'), /came set to 2026-03-04 21:00:00 \+05:30 on 19 visits.*came infinity →/)
})

t.test('no page cuts a transaction in two, however they interleave', slow, async (t) => {
  const { db, exec, trail } = await openTrail(t)
  // Each transaction overlaps its neighbours, so there is no place for a clean cut. The last day has some more.
  await exec(
    unguarded(`insert into changes select i, '2026-01-01 23:59Z'::timestamptz + i * interval '1 s', 10 + i / 20 + i % 4, 1, 'i', i, null, json_build_object('id', i)
      from generate_series(1, 155) i;
    insert into transactions (id, at, meta, db_user) select transaction_id, min(at), '{}', 'app' from changes group by 1; perform setval('transaction_ids', 1000)`),
  )
  const { app } = await mount(t, db)
  const pagesFrom = async (url) => {
    const pages = []
    for (let next = url; next; next = nextOf(pages.at(-1))) pages.push(await app.inject(next))
    return pages
  }
  const pages = await pagesFrom('/audit?op=insert')
  const entries = pages.flatMap(entriesOf)
  const shown = entries.map((entry) => [/Transaction (\d+)/.exec(entry)[1], entry.match(/insert ticket \d+/g)])
  const { items } = await trail.timeline({}, { limit: 1000 })
  const expected = [...new Set(items.map(({ transaction }) => transaction.id))].map((id) => [
    id,
    items.filter(({ transaction }) => transaction.id === id).map(({ key }) => `insert ticket ${key.id}`),
  ])
  t.same(shown, expected)
  t.ok(pages.length > 1 && pages.every((page) => entriesOf(page).length > 0), 'and the last page is not empty')
  t.match(pages.map(textOf).join(), /Friday 2 January 2026.*Thursday 1 January 2026/)
  t.notMatch((await pagesFrom('/audit?op=insert&tz=New_York')).map(textOf).join(), /Friday/)

  await exec(`insert into tickets select i, repeat('x', 1000000) from generate_series(1000, 1009) i`)
  t.match(entriesOf(await app.inject('/audit'))[0], /does not fit on this page.*See all of it/)
})

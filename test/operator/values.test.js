import t from 'tap'
import { needsExtension, openTrail } from '../helpers/database.js'
import { mount } from '../helpers/operator.js'

const needsCitext = await needsExtension('citext')

const ddl =
  'create table people (id int primary key, email text, born date, seen timestamptz, wall timestamp, pin text, note text)'

for (const search of [[], ['email']]) {
  t.test(`a typed value is read as its column holds it, ${search.length ? 'with' : 'without'} an index`, async (t) => {
    const { db, exec, changes } = await openTrail(t, {
      ddl,
      tables: { people: { search, exclude: ['pin'], mask: ['note'] } },
    })
    await exec(
      `insert into people values (1, 'MARY.Smith@x.org', '2026-03-04', '2026-03-04 15:30Z', '2026-03-04 15:30', 'a', 'b'), (2, 'Émile@x.org', 'infinity', null, null, null, null)`,
    )
    const { app } = await mount(t, db)
    const get = async (query, path = '') =>
      (await app.inject({ url: `/audit${path}`, query, headers: { accept: 'application/json' } })).json()
    const find = (query) => get({ table: 'people', tz: 'Berlin', ...query })
    for (const [query, ...ids] of [
      [{ 'value.email': 'mary.smith@X.ORG' }, '1'],
      [{ 'value.email': 'émile@x.org' }, '2'],
      [{ 'value.note': '[redacted]' }],
      [{ 'value.born': '4 March 2026', 'value.seen': '2026-03-04 16:30', 'value.wall': '2026/03/04 3:30 pm' }, '1'],
      [{ 'value.seen': '2026-03-04 15:30' }],
      [{ 'value.seen': '2026-03-05 00:30 (Asia/Tokyo)' }, '1'],
      [{ 'value.seen': 'Wed Mar  4 15:30:00 UTC 2026' }, '1'],
      [{ 'value.born': 'infinity' }, '2'],
    ]) {
      t.same(
        (await find(query)).items?.map(({ key }) => key.id),
        ids,
        JSON.stringify(query),
      )
    }
    t.same(await changes({ table: 'people', values: { email: 'mary.smith@x.org' } }), [], 'the API compares exactly')
    t.match(await find({ 'value.born': '03/04/2026' }), { message: /ambiguous/ })
    t.match(await find({ 'value.ID': '1', 'value.id': '2' }), { message: /expected one value/ })
    t.match(await find({ changed: 'pin' }), { notes: [/excluded/] })
    t.equal((await get({ q: 'mary.smith@x.org' }, '/search')).matches.length, search.length)
    t.same((await get({ q: '"\\u0000"' }, '/search')).matches, [])
  })
}

t.test('a chart agrees with a list that is complete', async (t) => {
  const { db, exec } = await openTrail(t, { ddl, tables: { people: {} } })
  await exec('insert into people (id) select generate_series(1, 6000)')
  const { app } = await mount(t, db, {})
  const { activity } = (
    await app.inject({ url: '/audit?table=people&value.id=3333', headers: { accept: 'application/json' } })
  ).json()
  t.match(activity, { length: 1, 0: { changes: 1, exact: true } })
})

t.test('citext compares as it does in PostgreSQL', needsCitext, async (t) => {
  const { exec, trail } = await openTrail(t, {
    ddl: 'create extension citext; create table users (name citext primary key); create table posts (id int primary key, author citext references users)',
    tables: { users: {}, posts: { search: ['author'] } },
    server: true,
  })
  await exec(`insert into users values ('Ann'); insert into posts values (1, 'ann'), (2, 'Ann')`)
  t.equal((await trail.history('users', { name: 'Ann' }, { related: true })).items.length, 3)
})

import t from 'tap'
import { createTrail } from 'fastify-threadline/postgres'
import { openTrail, slow } from '../helpers/database.js'
import { allPages } from '../helpers/paging.js'

const DDL = `create table staff (id int primary key, name text);
  create table cities (id int primary key, name text, org text);
  create table customers (
    id int primary key, org text, first_name text, last_name text, email text, city_id int references cities,
    password text, settings jsonb, seen int
  );
  create table films (id int primary key, org text, rental_rate numeric, seen int)`
const TABLES = {
  staff: { title: ['name'] },
  cities: { title: ['name'], tenant: 'org' },
  customers: { title: ['first_name', 'last_name'], tenant: 'org', mask: ['password'], ignore: ['seen'] },
  films: { tenant: 'org' },
}
const ANN = {
  actor: { type: 'admin', id: '2' },
  requestId: 'hidden-request',
  correlationId: 'hidden-correlation',
  remoteIp: '203.0.113.7',
  meta: { organizationId: 'acme', note: 'hidden-meta' },
}

async function open(t) {
  const opened = await openTrail(t, { ddl: DDL, tables: {} })
  const trail = createTrail({ db: opened.db, tables: TABLES, actors: { admin: 'staff', user: 'customers' } })
  await trail.install()
  await opened.exec(`insert into staff values (2, 'Ann Lee');
    insert into cities values (1, 'Paris', 'acme'), (2, 'Lyon', 'acme'), (3, 'Hidden City', 'globex');
    insert into customers values (1, 'acme', 'Mary', 'Smith', 'a@example.com', 1, 'p', '{}', 0)`)
  const latest = async (filter = { tenant: 'acme' }) => (await trail.activity(filter, { limit: 1 })).items[0]
  const write = (statements, context = ANN, action = undefined) =>
    trail.transaction(
      context,
      async (tx) => {
        for (const sql of [statements].flat()) await tx.query(sql)
      },
      { action },
    )
  const said = async (...args) => (await write(...args).then(() => latest())).text
  return { ...opened, trail, latest, write, said }
}
const mary = (assignments) => `update customers set ${assignments} where id = 1`

t.test('an entry has a sentence and its fields, and nothing else of the record', async (t) => {
  const { trail, write, latest } = await open(t)
  const action = { name: 'customer.edited', reason: 'hidden-reason', details: { note: 'hidden-detail' } }
  await write(mary("email = 'b@example.com', seen = 1"), ANN, action)
  const [{ id, at }] = (await trail.transactions()).items
  await trail.recordAction(ANN, { name: 'threadline.export' })
  t.strictSame(await latest(), {
    id,
    at,
    actor: ANN.actor,
    actorName: 'Ann Lee',
    action: 'customer.edited',
    text: 'Ann Lee changed the email of customer Mary Smith from a@example.com to b@example.com',
    changes: [
      {
        table: 'public.customers',
        key: { id: '1' },
        title: 'Mary Smith',
        op: 'update',
        fields: [{ column: 'email', from: 'a@example.com', to: 'b@example.com' }],
      },
    ],
  })
  t.notMatch(JSON.stringify(await trail.activity({ tenant: 'acme' })), /hidden|203\.0|seen|threadline/i)
  await t.rejects(trail.activity({}, { limit: 0 }), { code: 'FST_THREADLINE_INVALID_FILTER' })
  await t.rejects(trail.activity({}, { cursor: 'x' }), { code: 'FST_THREADLINE_INVALID_CURSOR' })
  await t.rejects(trail.activity({ tenant: undefined }), { code: 'FST_THREADLINE_INVALID_FILTER' })
})

t.test('sentences', slow, async (t) => {
  const { trail, said, latest, write } = await open(t)
  const cases = [
    [mary('city_id = 2'), 'changed the city of customer Mary Smith from Paris to Lyon'],
    [mary('city_id = 3'), 'changed the city of customer Mary Smith from Lyon to 3'],
    [mary("password = 'q'"), 'changed the password of customer Mary Smith'],
    [mary(`settings = '{"a":1}', password = 'r'`), 'changed the password and settings of customer Mary Smith'],
    [mary('email = null'), 'cleared the email of customer Mary Smith'],
    [mary("email = E'a\\r\\nb\\u202e\\u001bc'"), 'set the email of customer Mary Smith to a b c'],
    [
      mary("email = 'd', last_name = 'Jones'"),
      'changed the last name of customer Mary Jones from Smith to Jones and the email from a b c to d',
    ],
    [mary(`email = repeat('🇫🇷', 30)`), `changed the email of customer Mary Jones from d to ${'🇫🇷'.repeat(20)}…`],
    [[mary("email = 'e'"), mary("email = 'f'")], 'changed the email of customer Mary Jones'],
    [
      ["insert into cities values (4, 'Nice', 'acme')", "insert into films values (1, 'acme', 1), (2, 'acme', 1)"],
      'added city Nice, and added 2 films',
    ],
    ['update films set rental_rate = 0.40', 'set the rental rate of 2 films to 0.40'],
    ['delete from cities where id = 4', 'deleted city Nice'],
  ]
  for (const [sql, text] of cases) t.equal(await said(sql), `Ann Lee ${text}`)

  const actors = [
    [{}, 'An unknown actor'],
    [{ actor: { type: 'anonymous' } }, 'An anonymous visitor'],
    [{ actor: { type: 'service_account', id: 'sync' } }, 'Service account sync'],
    [{ ...ANN, meta: { ...ANN.meta, impersonatedUserId: '1' } }, 'Ann Lee'],
    [{ actor: { type: 'admin', id: '1' }, meta: { ...ANN.meta, impersonatedUserId: '1' } }, 'Admin 1'],
    [{ meta: { ...ANN.meta, impersonatedUserId: '1' } }, 'An unknown actor'],
    [{ actor: { type: 'user', id: '1' }, meta: { ...ANN.meta, impersonatedUserId: '1' } }, 'An unknown actor'],
    [{ actor: { type: 'user', id: '1' } }, 'Mary Jones'],
  ]
  for (const [n, [context, who]] of actors.entries())
    t.equal(await said(`insert into films values (${n + 10}, 'acme')`, context), `${who} added film ${n + 10}`)

  await trail.recordAction(ANN, { name: 'profile.viewed', targets: [{ table: 'customers', key: { id: 1 } }] })
  t.has(await latest(), { text: 'Ann Lee took the action profile.viewed on customer Mary Jones', changes: [] })
  await trail.recordAction(ANN, {
    name: 'city.viewed',
    status: 'error',
    targets: [{ table: 'cities', key: { id: 3 } }],
  })
  t.has(await latest(), { text: 'Ann Lee tried the action city.viewed, which failed', failed: true })

  await write(mary("email = 'g'"), { actor: { type: 'user', id: '1' } })
  await trail.erase(
    { table: 'customers', key: { id: 1 }, columns: ['first_name', 'last_name', 'email'] },
    { reason: 'Asked' },
  )
  t.has(await latest(), { text: 'User 1 changed the email of customer 1', actorName: null })
  await trail.erase({ actor: { type: 'user', id: '1' } }, { reason: 'Asked' })
  t.equal((await latest()).text, 'An erased user changed the email of customer 1')
})

t.test('a tenant is told of its own side of each transaction', slow, async (t) => {
  const { trail, write, said, latest } = await open(t)
  await write(
    "insert into films select n, case when n <= 1000 then 'acme' else 'globex' end, 1 from generate_series(1, 1300) n",
  )
  await write('update films set rental_rate = case when id <= 1000 then 0.49 else 777 end', {
    actor: { type: 'job', id: 'pricing' },
  })
  const bulk = await latest()
  t.has(bulk, { text: 'Job pricing set the rental rate of 1,000 films to 0.49', more: true, changes: { length: 50 } })
  t.notMatch(JSON.stringify(bulk.changes), /globex|:777/)

  const { applied } = await trail.revert(ANN, { transactionId: bulk.id }, { reason: 'hidden' })
  t.ok(applied)
  t.has(await latest(), { text: 'Ann Lee set the rental rate of 1,000 films to 1', action: null })

  t.equal(await said("update films set org = 'globex', rental_rate = 5 where id <= 90"), 'Ann Lee deleted 90 films')
  t.equal((await latest({ tenant: 'globex' })).text, 'Ann Lee added 90 films')
  await write('delete from films where id = 1', ANN, { name: 'film.removed', status: 'error' })
  t.hasStrict(await latest({ tenant: 'globex' }), { actorName: 'Ann Lee', action: 'film.removed', failed: undefined })
  t.equal(await said(mary("org = 'globex', last_name = 'Hidden'")), 'Ann Lee deleted customer Mary Smith')
  t.notMatch(JSON.stringify(await latest()), /globex|Hidden/)
})

t.test('pages are full however much is left out, and hold each entry once', slow, async (t) => {
  const { trail, write, exec } = await open(t)
  await write("insert into films select n, 'acme', 1, 0 from generate_series(1, 60) n")
  const many = (name, times) =>
    exec(`do $$ begin for i in 1..${times} loop
      perform set_config('threadline.context', json_build_object(
        'requestId', i, 'meta', json_build_object('organizationId', 'acme'), 'action', json_build_object('name', '${name}')
      )::text, true);
      perform threadline.record_action();
    end loop; end $$`)
  for (let n = 1; n <= 6; n++) {
    await write(`update films set rental_rate = ${n + 1}, seen = -1 where id = ${n}`)
    await many('threadline.denied', 150)
    await write(`update films set seen = ${n} where id = 60`)
    await write(`update films set seen = ${n + 10}`)
  }
  await exec('alter table films rename seen to viewed')
  await trail.install({ tables: { ...TABLES, films: { tenant: 'org', ignore: ['viewed'] } } })

  const read = (page) => trail.activity({ tenant: 'acme' }, page)
  const all = (await read()).items
  t.same(
    all.slice(0, 7).map(({ text }) => text),
    [6, 5, 4, 3, 2, 1]
      .map((n) => `Ann Lee changed the rental rate of film ${n} from 1 to ${n + 1}`)
      .concat('Ann Lee added 60 films'),
  )
  t.notMatch(JSON.stringify(all), /seen/)
  t.equal((await read({ limit: 5 })).items.length, 5)
  t.equal((await read({ limit: all.length })).nextCursor, null)
  for (const limit of [1, 3]) t.same(await allPages(read, limit), all)

  await many('threadline.denied', 25_000)
  const first = await read()
  t.same(first.items, [], 'the work of a page is bounded')
  t.same((await read({ cursor: first.nextCursor })).items, all)
})

t.test('very large rows end a page early, and lose no entry', slow, async (t) => {
  const { trail, write } = await open(t)
  for (const letter of 'abcde') await write(mary(`email = repeat('${letter}', 3000000)`))
  const read = (page) => trail.activity({ table: 'customers', op: 'update' }, page)
  t.ok((await read()).items.length < 5)
  const all = await allPages(read, 50)
  t.same(
    all.map(({ changes, more }) => [changes[0].fields[0].to[0], more]),
    [...'edcba'].map((letter) => [letter, undefined]),
  )
  t.ok(all.every(({ text }) => text.length < 250))
})

t.test('entries outlast a retype, and say "at least" of a transaction that a purge has cut', slow, async (t) => {
  const { trail, exec, latest, write } = await open(t)
  await write("insert into films select n, 'acme', 1 from generate_series(1, 5) n")
  await write(['delete from films where id <= 2', 'select pg_sleep(0.005)', 'delete from films'])
  await exec('alter table films alter rental_rate type text')
  await trail.install()
  await trail.seal()
  t.equal((await latest()).text, 'Ann Lee deleted 5 films')
  const { items } = await trail.timeline({ op: 'delete' }, { limit: 3 })
  await trail.purge({ before: items[2].at })
  t.match((await trail.activity({ tenant: 'acme' })).items, { length: 1, 0: { text: / deleted at least 3 films$/ } })
  t.has(await trail.verify(), { ok: true })
})

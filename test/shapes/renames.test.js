import t from 'tap'
import { openTrail, slow, storedText } from '../helpers/database.js'
import { withSealing } from '../helpers/ledger.js'

const DDL = 'create table people (id int primary key, name text, phone text)'
const reason = 'request'

async function openPeople(t, policy = {}) {
  const database = withSealing(await openTrail(t, { ddl: DDL, tables: { people: policy } }))
  const changed = async (column) =>
    (await database.changes({ table: 'people', changed: column })).map(({ after, changed }) => after[changed[0]])
  const holding = async (values) => (await database.changes({ table: 'people', values })).length
  return { ...database, changed, holding }
}

for (const installs of [true, false]) {
  t.test(`a column is followed through two renames ${installs ? 'with' : 'with no'} installs`, async (t) => {
    const database = await openPeople(t)
    const { exec, trail, changed, holding, seal, faults } = database
    const migrate = async (sql) => (await exec(sql), installs && trail.install())
    await exec(
      `insert into people values (1, 'Ann', 'P0'), (2, 'Bob', 'P0'); update people set phone = 'P1' where id = 1`,
    )
    await seal()
    await migrate('alter table people rename phone to tel')
    await exec(`update people set tel = 'P2' where id = 1`)
    await migrate('alter table people rename tel to phone_number')
    await exec(`update people set phone_number = 'P3' where id = 1`)

    for (const when of ['before', 'after']) {
      t.same(await changed('phone_number'), ['P1', 'P2', 'P3'], `${when} the last install`)
      for (const name of ['phone', 'tel']) t.same(await changed(name), ['P1', 'P2', 'P3'], `and as ${name}`)
      t.equal(await holding({ phone_number: 'P1' }), 2)
      t.equal(await holding({ phone_number: 'P2', name: 'Ann' }), 2)
      await trail.install()
    }
    t.same(
      (await trail.history('people', { id: 1 })).items.map(({ after }) => Object.keys(after).join()),
      ['id,name,phone_number', 'id,name,tel', 'id,name,phone', 'id,name,phone'],
      'a change keeps the names that it was stored with',
    )

    await seal()
    const erased = await trail.erase({ table: 'people', key: { id: 1 }, columns: ['phone_number'] }, { reason })
    t.same(erased, { changes: 4, transactions: 3, similar: 0 })
    t.notMatch(await storedText(database), /\bP[123]\b/)
    t.equal(await holding({ phone_number: 'P0' }), 1, 'another row keeps its value')
    await seal()
    t.same(await faults(), [])
  })

  t.test(`a name that passes to another column, ${installs ? 'with' : 'with no'} installs`, async (t) => {
    const database = await openPeople(t)
    const { exec, trail, changed } = database
    const migrate = async (sql) => (await exec(sql), installs && trail.install())
    await exec(
      `insert into people values (1, 'N0', 'P0'); update people set phone = 'P1'; update people set name = 'N1'`,
    )
    await migrate(
      'alter table people rename name to x; alter table people rename phone to name; alter table people rename x to phone',
    )
    await exec(`update people set name = 'P2'; update people set phone = 'N2'`)
    t.same(
      [await changed('name'), await changed('phone')],
      [
        ['P1', 'P2'],
        ['N1', 'N2'],
      ],
      'a swap',
    )

    await migrate('alter table people drop name, add name text')
    await exec(`update people set name = 'Q1'`)
    t.same(await changed('name'), ['Q1'], 'a read means the present column')
    await trail.install()
    t.same(await changed('name'), ['Q1'])
    await trail.erase({ table: 'people', columns: ['name'] }, { reason })
    t.notMatch(await storedText(database), /\b[NPQ]\d\b/, 'an erasure takes each that had the name')
  })
}

t.test('the key keeps to its column when that trades names with another', async (t) => {
  const { exec, trail } = await openPeople(t)
  await exec(`insert into people values (1, '2');
    alter table people rename id to x; alter table people rename name to id; alter table people rename x to name`)
  await exec(`update people set phone = 'P'`)
  await trail.install()
  await exec('delete from people')
  const { items } = await trail.history('people', { name: 1 })
  t.same(
    items.map(({ key }) => key),
    [{ name: '1' }, { name: '1' }, { id: '1' }],
  )
})

t.test('an indexed column is still found by its index, under every name', async (t) => {
  const { exec, trail, holding, rows } = await openPeople(t, { search: ['phone'] })
  await exec(`insert into people values (1, 'a', 'P'); alter table people rename phone to tel`)
  await exec(`insert into people values (2, 'b', 'P'); alter table people rename tel to mobile`)
  t.equal(await holding({ mobile: 'P' }), 2)
  await trail.install({ tables: { people: { search: ['mobile'] } } })
  await exec(`insert into people values (3, 'c', 'P'), (4, 'd', 'Q')`)
  t.equal(await holding({ mobile: 'P' }), 3)
  t.equal((await rows(`select from pg_indexes where indexname like 'search\\_%'`)).length, 4)
})

t.test('related rows are found through a renamed foreign key, and a renamed column that it points to', async (t) => {
  const ddl = `create table teams (id int primary key, code text unique);
    create table players (id int primary key, team text references teams (code) on update cascade)`
  const { exec, trail } = await openTrail(t, { ddl, tables: { teams: {}, players: {} } })
  await exec(`insert into teams values (1, 'A'); insert into players values (7, 'A'); delete from players`)
  await exec(`alter table players rename team to team_code; alter table teams rename code to short`)
  await trail.install()
  t.equal((await trail.history('teams', { id: 1 }, { related: true })).items.length, 3)
})

t.test('shapes outlive a purge and the end of capture', async (t) => {
  const database = await openPeople(t)
  const { exec, trail, now } = database
  const cutoff = await now()
  await exec(`insert into people values (1, 'Ann', 'P0')`)
  await trail.purge({ before: cutoff })
  await trail.disable('people')
  await exec('alter table people rename phone to tel')
  t.has(await trail.erase({ table: 'people', columns: ['tel'] }, { reason }), { changes: 1 })
  t.notMatch(await storedText(database), /P0/)
})

t.test('an erasure names a column that it left, where a rebuilt table may have renamed that', async (t) => {
  const { exec, trail } = await openPeople(t)
  await exec(`insert into people values (1, 'Ann', 'P0'); drop table people; ${DDL.replace('phone', 'tel')}`)
  await trail.install()
  t.has(await trail.erase({ table: 'people', columns: ['tel'] }, { reason }), { changes: 0, unsure: ['phone'] })
})

t.test('each change of schema is an action, and verify says what is not sealed yet', async (t) => {
  const { exec, trail, seal, verify } = await openPeople(t)
  await seal()
  await exec(`create index on people (name); alter table people alter name set default 'x'; truncate people`)
  await trail.install()
  await exec('alter table people rename phone to tel; alter table people drop name, add age int, alter id type bigint')
  await seal()
  t.same(
    (await verify()).unchecked.map(({ code }) => code),
    ['table_changed'],
  )
  await trail.install()
  await seal()
  t.has(await verify(), { ok: true, unchecked: { length: 0 } })
  const { items } = await trail.transactions({ action: 'threadline.schema.changed' })
  t.same(
    items.map(({ meta, action }) => [meta.table, action.reason]),
    [
      [
        'public.people',
        'public.people: added age; dropped name; renamed phone to tel; retyped id from integer to bigint',
      ],
    ],
  )
})

for (const edit of [
  `update threadline.tables set columns = columns || '{"id": 2}'`,
  `update threadline.shape_bindings set columns = jsonb_set(jsonb_set(columns, '{0,number}', '2'), '{1,number}', '1')`,
]) {
  t.test(`verify reports a key that was pointed at another column: ${edit.slice(0, 32)}`, slow, async (t) => {
    const { exec, seal, faults } = await openPeople(t)
    await seal()
    await exec(
      `alter table people rename id to old; set threadline.maintenance = 'UPDATE'; ${edit}; reset threadline.maintenance`,
    )
    t.same(await faults(), ['facts_altered'])
  })
}

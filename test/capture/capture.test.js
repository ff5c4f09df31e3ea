import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { from as copyFrom } from 'pg-copy-streams'
import t from 'tap'
import { brief, needsServer, openTrail, problems, slow, TICKETS } from '../helpers/database.js'

t.test('upsert, MERGE, a writable CTE, a cascading delete and TRUNCATE are each captured', async (t) => {
  const ddl = `${TICKETS}; create table notes (id int primary key, ticket int references tickets on delete cascade)`
  const { exec, changes } = await openTrail(t, { ddl, tables: { tickets: {}, notes: {} } })
  let seen = 0
  for (const [sql, ...expected] of [
    [`insert into tickets values (1, 'a')`, 'insert tickets 1'],
    [
      `insert into tickets values (1, 'b'), (2, 'b') on conflict (id) do update set title = excluded.title`,
      'insert tickets 2',
      'update tickets 1',
    ],
    ['insert into tickets values (1) on conflict do nothing'],
    ['update tickets set title = title'],
    [
      `merge into tickets t using (values (1), (2), (3)) s(id) on t.id = s.id when matched and t.id = 1 then delete
      when matched then update set title = 'c' when not matched then insert values (s.id)`,
      'delete tickets 1',
      'insert tickets 3',
      'update tickets 2',
    ],
    [
      'with t as (insert into tickets values (4) returning id) insert into notes select 9, id from t',
      'insert notes 9',
      'insert tickets 4',
    ],
    ['delete from tickets where id = 4', 'delete notes 9', 'delete tickets 4'],
    ['truncate tickets cascade', 'truncate notes', 'truncate tickets'],
    [
      'set session_replication_role = replica; insert into tickets values (5); reset session_replication_role',
      'insert tickets 5',
    ],
  ]) {
    await exec(sql)
    const added = (await changes()).slice(seen)
    seen += added.length
    t.same(added.map(brief).sort(), expected, sql.slice(0, 30))
  }
})

t.test('COPY is captured', needsServer, async (t) => {
  const { db, changes } = await openTrail(t, { server: true })
  const client = await db.connect()
  await pipeline(Readable.from(['1\n2\n']), client.query(copyFrom('copy tickets (id) from stdin')))
  client.release()
  t.same((await changes()).map(brief), ['insert tickets 1', 'insert tickets 2'])
})

t.test('any value that the table accepts is captured', slow, async (t) => {
  const values = [
    ['json', String.raw`{"a": "\u0000"}`, String.raw`{"a": "\ud800"}`],
    ['json', '{"a": 1, "a": 2}', '{"a":1e400}'],
    ['json', '{"a":1}', '{"a": 1}'],
    ['jsonb', null, 'null'],
    ['json[]', String.raw`{"\"\\u0000\""}`, '{1}'],
    ['point', '(1,2)', '(1,3)'],
    ['box', '(0,0),(1,2)', '(0,0),(2,1)'],
    ['numeric', '1.0', '1.00'],
    ['numeric', 'NaN', 'Infinity'],
    ['float8', '0.1', '0.10000000000000002'],
    ['float8', '0', '-0'],
    ['bytea', String.raw`\x00`, String.raw`\xff`],
    ['int[]', '{{1},{2}}', '[5:5]={1}'],
    ['int[]', '{1}', '[5:5]={1}'],
    ['timestamptz', 'infinity', '4000-01-01 BC'],
    ['interval', '1 day', '24 hours'],
    ['tstzrange', 'empty', '[2026-01-01,)'],
    ['tsvector', 'a', 'b'],
    ['money', '1', '2'],
    ['mood', 'calm', 'cross'],
    ['pair', '(1,"(0,0)")', '(1,)'],
    ['text', '', null],
    ['text', '🧵\u2028"\\', 'x'.repeat(1_000_000)],
  ]
  const ddl = `create type mood as enum ('calm', 'cross'); create type pair as (n int, p point);
    ${values.map(([type], i) => `create table t${i} (id int primary key, v ${type})`).join(';')}`
  const tables = Object.fromEntries(values.map((_, i) => [`t${i}`, {}]))
  const { rows, exec, changes } = await openTrail(t, { ddl, tables })
  await exec('set extra_float_digits = -3')
  for (const [i, [type, first, second]] of values.entries()) {
    await rows(`insert into t${i} values (1, $1::text::${type})`, [first])
    await rows(`update t${i} set v = $1::text::${type}`, [second])
    await rows(`update t${i} set v = $1::text::${type}`, [second])
    await rows(`delete from t${i}`)
    const found = await changes({ table: `t${i}` })
    t.same(
      found.map(({ op, changed }) => `${op} ${changed}`),
      ['insert ', 'update v', 'delete '],
      `${type}, pair ${i}`,
    )
    t.strictSame([found[1].before, found[1].after], [found[0].after, found[2].before])
  }
})

t.test('a type whose cast to json fails does not break the write', async (t) => {
  const ddl = `create type mood as enum ('calm'); create table t (id int primary key, v mood);
    create function fails(mood) returns json language sql as 'select (1 / 0)::text::json';
    create cast (mood as json) with function fails`
  const { exec, changes } = await openTrail(t, { ddl, tables: { t: {} } })
  await exec(`insert into t values (1, 'calm'), (2, null)`)
  t.strictSame(
    (await changes()).map(({ after }) => after),
    [
      { id: 1, v: 'calm' },
      { id: 2, v: null },
    ],
  )
})

t.test('nothing is rounded', async (t) => {
  const ddl = 'create table t (id bigint primary key, price numeric, doc jsonb, note text)'
  const { exec, trail } = await openTrail(t, { ddl, tables: { t: {} } })
  const price = '12345678901234567890.123456789'
  await exec(`insert into t values (9007199254740992, 19.5), (9007199254740993, ${price});
    update t set doc = '[${price}, 1.5]', note = '"${price}' where price > 20`)
  const row = { id: '9007199254740993', price, doc: [price, 1.5], note: `"${price}` }
  for (const id of ['9007199254740993', 9007199254740993n]) {
    const { items } = await trail.history('t', { id })
    t.strictSame([items.length, items[0].key, items[0].after], [2, { id: row.id }, row])
  }
  t.equal((await trail.history('t', { id: '9007199254740992' })).items[0].after.price, 19.5)
  await t.rejects(trail.history('t', { id: 2 ** 53 }), { code: 'FST_THREADLINE_INVALID_KEY' })
})

t.test('any legal table, schema and column name works', slow, async (t) => {
  const quoted = (name) => `"${name.replaceAll('"', '""')}"`
  const names = [
    'Order',
    'a.b',
    `it's "%s" $fn$ $config$ \\`,
    'таблица 🧵',
    '__proto__',
    'new',
    'NULL',
    '{a, b}',
    'x'.repeat(63),
  ]
  const { exec, trail, changes } = await openTrail(t)
  for (const name of names) {
    const [q, secret] = [quoted(name), `2${name}`.slice(0, 63)]
    await exec(`create schema ${q}; create table ${q}.${q} (${q} int primary key, ${quoted(secret)} text, key text)`)
    await trail.install({ tables: { [`${q}.${q}`]: { mask: [secret] } } })
    await exec(`insert into ${q}.${q} values (1, 'a', 'a'); update ${q}.${q} set key = 'b'`)
    const last = (await changes()).at(-1)
    t.equal(JSON.stringify(last.after), JSON.stringify({ [name]: 1, [secret]: '[REDACTED]', key: 'b' }), name)
    t.equal((await trail.history(last.table, last.key)).items.length, 2)
  }
  t.same(await problems(trail), [])
})

t.test('a row has one history, whatever the writer’s time zone and date style', async (t) => {
  const uuid = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
  const ddl =
    'create table t (org text, id uuid, at timestamptz, span daterange, n int, primary key (org, id, at, span))'
  const { exec, trail } = await openTrail(t, { ddl, tables: { t: {} } })
  await exec(`set timezone = 'Asia/Tokyo'; set datestyle = 'German';
    insert into t values ('a,"b', '${uuid}', '2026-03-04 12:00+00', '[2026-03-04,)', 1);
    set timezone = 'America/Lima'; set datestyle = 'SQL, DMY'; update t set n = 2`)
  const key = { org: 'a,"b', id: uuid, at: '2026-03-04T12:00:00+00:00', span: '[2026-03-04,)' }
  for (const given of [key, { ...key, id: uuid.toUpperCase(), at: new Date('2026-03-04T12:00Z') }]) {
    t.strictSame(
      (await trail.history('t', given)).items.map((change) => change.key),
      [key, key],
    )
  }
})

t.test('a key may be empty, very long, or given as columns', async (t) => {
  const { rows, trail, changes } = await openTrail(t, {
    ddl: 'create table t (k text, n int)',
    tables: { t: { key: ['k'] } },
  })
  const long = Array.from({ length: 3000 }, (_, i) => (i * i).toString(36)).join('')
  for (const k of ['', `${long}a`, `${long}b`, '🧵'.repeat(150), 'x'.repeat(200), '\u0001']) {
    await rows('insert into t values ($1, 1)', [k])
    await rows('update t set n = 2 where k = $1', [k])
    t.strictSame(
      (await trail.history('t', { k })).items.map(({ key }) => key),
      [{ k }, { k }],
    )
  }
  await rows('insert into t values (null, 3)')
  t.has((await changes()).at(-1), { key: null, after: { n: 3 } })
})

t.test('an update of the key shows in both histories, and the old key is then deleted', async (t) => {
  const { exec, trail, now } = await openTrail(t)
  await exec(`insert into tickets values (1, 'a')`)
  await exec('update tickets set id = 2')
  t.same((await trail.history('tickets', { id: 1 })).items.map(brief), ['update tickets 2', 'insert tickets 1'])
  t.same((await trail.history('tickets', { id: 2 })).items.map(brief), ['update tickets 2'])
  t.same(await trail.asOf('tickets', { id: 1 }, await now()), { state: 'deleted' })
  t.has(await trail.asOf('tickets', { id: 2 }, await now()), { state: 'present', row: { title: 'a' } })
})

t.test('partitions are captured under the parent’s name', async (t) => {
  const ddl = `create table t (id int primary key, note text) partition by range (id);
    create table low partition of t for values from (0) to (10)`
  const { exec, trail, changes, now } = await openTrail(t, { ddl, tables: { t: {} } })
  await exec(`insert into t values (1); insert into low values (2);
    create table high (note text, id int not null); alter table t attach partition high for values from (10) to (20);
    insert into high values ('x', 11); update t set id = 12 where id = 1`)
  t.same((await changes()).map(brief), ['insert t 1', 'insert t 2', 'insert t 11', 'delete t 1', 'insert t 12'])
  t.match((await trail.coverage())[0], {
    captured: true,
    problems: [{ message: /TRUNCATE of public.high/ }],
    limits: [/ATTACH/],
  })

  await trail.install()
  await exec('truncate low')
  t.has((await changes()).at(-1), { op: 'truncate', table: 'public.t', partition: 'public.low' })
  t.same(await trail.asOf('t', { id: 2 }, await now()), { state: 'unknown' })
  await exec('truncate t')
  t.equal((await changes({ op: 'truncate' })).length, 2)
  t.same(await trail.asOf('t', { id: 11 }, await now()), { state: 'deleted' })
})

t.test('inheritance children and generated columns are captured', async (t) => {
  const ddl = `create table t (id int primary key, twice int generated always as (id * 2) stored);
    create table child (extra text) inherits (t)`
  const { exec, changes } = await openTrail(t, { ddl, tables: { t: {} } })
  await exec(`insert into child (id, extra) values (2, 'x')`)
  t.match(await changes(), [{ table: 'public.t', after: { id: 2, twice: 4, extra: 'x' } }])
})

t.test('writes go on and history stays reachable through schema changes, with no reinstall', slow, async (t) => {
  const { exec, trail, now } = await openTrail(t)
  await exec(`insert into tickets values (1, '5', 'open')`)
  for (const sql of [
    'alter table tickets add n int; update tickets set n = 1',
    'alter table tickets drop status; update tickets set n = 2',
    'alter table tickets alter title type int using title::int, alter id type bigint; update tickets set n = 3',
    'alter table tickets rename id to number; update tickets set n = 4',
    'alter table tickets rename to cases; create schema crm; alter table cases set schema crm; update crm.cases set n = 5',
  ]) {
    await exec(sql)
  }
  for (let installs = 0; installs < 2; installs++) {
    for (const [table, key] of [
      ['crm.cases', { number: 1 }],
      ['tickets', { id: 1 }],
    ]) {
      t.same(
        (await trail.history(table, key)).items.map(({ after }) => after.n),
        [5, 4, 3, 2, 1, undefined],
      )
      t.strictSame((await trail.asOf(table, key, await now())).row, { number: 1, title: 5, n: 5 })
    }
    await trail.install({ tables: { 'crm.cases': {} } })
  }
  await exec('alter table crm.cases drop number; update crm.cases set n = 6')
  t.has((await trail.timeline()).items[0], { key: null, after: { n: 6 } })
  await exec('drop table crm.cases')
  t.equal((await trail.history('crm.cases', { number: 1 })).items.length, 6)
})

t.test('asOf is right when the table’s own triggers write again, or rows swap keys', async (t) => {
  const ddl = `create table t (id int primary key deferrable, n int);
    create function bump() returns trigger language plpgsql as $$ begin update t set n = 9 where id = new.id; return null; end $$;
    create trigger "A" after insert on t for each row when (new.n = 0) execute function bump()`
  const { exec, trail, now } = await openTrail(t, { ddl, tables: { t: {} } })
  const both = async (at) => Promise.all([1, 2].map(async (id) => (await trail.asOf('t', { id }, at)).row?.n))
  await exec('insert into t values (1, 0), (2, 5)')
  const first = await now()
  await exec('update t set id = 3 - id')
  t.same(await both(first), [9, 5])
  t.same(await both(await now()), [5, 9])
})

t.test('a column with a nondeterministic collation is captured', needsServer, async (t) => {
  const ddl = `create collation loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    create table t (id text collate loose primary key, tags text[] collate loose)`
  const { exec, trail, changes } = await openTrail(t, { ddl, tables: { t: {} }, server: true })
  await exec(`insert into t values ('a', '{a}'); update t set id = 'A', tags = '{A}'`)
  t.same((await changes())[1].changed, ['id', 'tags'])
  t.equal((await trail.history('t', { id: 'a' })).items.length, 2)
})

import { createHash } from 'node:crypto'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { brief, needsServer, openTrail, problems, storedText, TICKETS, user } from '../helpers/database.js'

const sha256 = (value) => `sha256:${createHash('sha256').update(value).digest('hex')}`

/** Runs a test on the table `t` as installed, and again once a new column has sent its writes the general way. */
function eitherWay(name, columns, policy, test, ddl = '') {
  for (const drifted of [false, true]) {
    t.test(`${name}${drifted ? ', after a schema change' : ''}`, async (t) => {
      const database = await openTrail(t, {
        ddl: `${ddl}; create table t (id int primary key, ${columns})`,
        tables: { t: policy },
      })
      if (drifted) await database.exec('alter table t add extra int; alter table t drop extra')
      await test(t, database)
    })
  }
}

eitherWay(
  'digest stores a hash',
  'file bytea, body text, n int',
  { digest: ['file', 'body'] },
  async (t, { exec, changes }) => {
    await exec(String.raw`set bytea_output = escape; insert into t values (1, '\x00ff', 'Zoë', 0), (2, null, null, 0)`)
    await exec(`update t set body = 'b' where id = 1`)
    const file = sha256(Buffer.from([0, 255]))
    t.strictSame(
      (await changes()).map(({ before, after, changed }) => [before?.body, after.file, after.body, changed]),
      [
        [undefined, file, sha256('Zoë'), []],
        [undefined, null, null, []],
        [sha256('Zoë'), file, sha256('b'), ['body']],
      ],
    )
  },
)

for (const type of ['jsonb', 'json']) {
  const policy = { mask: [['doc', 'smtp', 'password']], exclude: [['doc', 'token']] }
  eitherWay(`paths redact inside ${type}, through arrays`, `doc ${type}`, policy, async (t, database) => {
    const set = (doc) =>
      database.rows(`insert into t values (1, $1::text::${type}) on conflict (id) do update set doc = excluded.doc`, [
        JSON.stringify(doc),
      ])
    const doc = (password, token) => [{ smtp: [[{ password, host: 'h' }], 'other'], token }, 7]
    for (const args of [
      ['SECRET1', 'SECRET2'],
      ['SECRET1', 'SECRET3'],
      [{ deep: 'SECRET4' }, 'SECRET3'],
    ])
      await set(doc(...args))
    await set({ smtp: null })
    if (type === 'json') await set({ token: 'SECRET5\0' })
    const stored = [{ smtp: [[{ password: '[REDACTED]', host: 'h' }], 'other'] }, 7]
    t.same(
      (await database.changes()).map(({ after, changed }) => [after.doc, changed]),
      [
        [stored, []],
        [stored, []],
        [stored, ['doc']],
        [{ smtp: null }, ['doc']],
        ...(type === 'json' ? [['[REDACTED]', ['doc']]] : []),
      ],
    )
    await set(doc('SECRET6'))
    await database.exec(
      'alter table t alter doc type text; update t set id = 2; alter table t rename doc to other; delete from t',
    )
    t.notMatch(await storedText(database), /SECRET/)
  })
}

eitherWay('SQL NULL to JSON null is a change, beside another', 'doc jsonb, n int', {}, async (t, { exec, changes }) => {
  await exec(
    `insert into t values (1, null, 0); update t set doc = 'null', n = 1; update t set n = 2; update t set doc = null, n = 3`,
  )
  const found = await changes()
  t.strictSame(
    found.map(({ changed }) => changed),
    [[], ['doc', 'n'], ['n'], ['doc', 'n']],
  )
  t.strictSame(
    [found[3].before, found[3].after],
    [
      { id: 1, doc: null, n: 2 },
      { id: 1, doc: null, n: 3 },
    ],
  )
})

const LOSSY = `create type place as enum ('POINT M (1 2 3)', 'POINT M (1 2 4)');
  create function flat(place) returns json language sql as $$ select '{"coordinates": [1, 2]}'::json $$;
  create cast (place as json) with function flat`
eitherWay(
  'a cast to json loses no part of a value',
  'at place, path place[]',
  {},
  async (t, { exec, changes }) => {
    await exec(
      `insert into t values (1, 'POINT M (1 2 3)', '{POINT M (1 2 3)}'); update t set at = 'POINT M (1 2 4)', id = 2`,
    )
    const { before, after, changed } = (await changes())[1]
    t.same(
      [before.at, after.at, after.path, changed],
      ['POINT M (1 2 3)', 'POINT M (1 2 4)', '{"POINT M (1 2 3)"}', ['id', 'at']],
    )
  },
  LOSSY,
)

eitherWay(
  'requireActor refuses a write with no actor',
  'n int',
  { requireActor: true },
  async (t, { exec, trail, changes }) => {
    const as = (context, sql) => trail.transaction(context, (tx) => tx.query(sql))
    await as(user('ada'), 'insert into t values (1), (2)')
    await as({ actor: { type: 'anonymous' } }, 'update t set n = 1 where id = 1')
    const refusal = { code: 'TL003', message: /"public.t" requires an actor.*withContext/ }
    for (const sql of [
      'insert into t values (3)',
      'insert into t values (3), (4)',
      'update t set n = n',
      'delete from t',
      'truncate t',
    ]) {
      await t.rejects(exec(sql), refusal, sql)
    }
    await t.rejects(as({ requestId: 'r' }, 'delete from t'), refusal)
    t.equal((await changes()).length, 3)
  },
)

t.test('a wrong digest or path is refused by name', async (t) => {
  const { db, trail } = await openTrail(t)
  for (const [policy, message] of [
    [{ mask: [['title', 'a']] }, /path into column "title", expected json or jsonb, got text/],
    [{ exclude: [['titel', 'a']] }, /"titel"/],
    [{ digest: ['id'] }, /key column "id" cannot be in digest/],
    [{ digest: ['title'], mask: ['title'] }, /"title" to be redacted or in digest/],
    [{ mask: [[]] }, /mask.0: expected a column name, or a path/],
  ]) {
    await t.rejects(trail.install({ tables: { tickets: policy } }), { message })
  }
  const tables = { tickets: { mask: [['title']], digest: ['status'], requireActor: true } }
  await trail.install({ tables })
  t.match(await createTrail({ db, tables }).coverage(), [
    { policy: { mask: ['title'], requireActor: true }, problems: { length: 0 } },
  ])
})

t.test('a virtual generated column is left out, and is no key', async (t) => {
  const { exec, rows, trail, changes } = await openTrail(t)
  const add = () => exec('alter table tickets add twice int generated always as (id * 2) virtual')
  const [{ version }] = await rows(`select current_setting('server_version_num')::int as version`)
  if (version < 180000) return t.rejects(add(), { code: '42601' }, 'this server has none')
  await add()
  await exec('insert into tickets values (1)')
  await trail.install()
  await exec('insert into tickets values (2); update tickets set id = 3 where id = 2')
  await exec('insert into tickets values (4), (5)')
  t.same(
    (await changes()).map(({ after }) => Object.keys(after).join()),
    Array(5).fill('id,title,status'),
  )
  t.match(await trail.coverage(), [{ limits: [/"twice"/] }])
  await t.rejects(trail.install({ tables: { tickets: { key: ['twice'] } } }), { message: /"twice" is a virtual/ })
})

t.test('a page of large changes ends early, with a cursor', async (t) => {
  const { exec, trail } = await openTrail(t)
  await exec(`insert into tickets values (1, repeat('x', 3000000))`)
  for (let i = 0; i < 7; i++) await exec(`update tickets set status = '${i}'`)
  const first = await trail.history('tickets', { id: 1 })
  const second = await trail.history('tickets', { id: 1 }, { cursor: first.nextCursor })
  t.same([first.items.length, second.items.length, second.nextCursor], [6, 2, null])
})

t.test(
  'a transaction with an old snapshot neither leaks a renamed secret nor escapes capture',
  needsServer,
  async (t) => {
    const ddl = `${TICKETS}; create table late (id int primary key) partition by list (id); create table part partition of late default`
    const database = await openTrail(t, { ddl, tables: { tickets: { exclude: ['status'] } }, server: true })
    const client = await database.db.connect()
    await client.query(`insert into tickets values (1, 'a', 'SECRET')`)
    await client.query('begin isolation level repeatable read; select')
    await database.trail.install({ tables: { late: {} } })
    await database.exec(
      'alter table late add n int; alter table tickets rename title to x; alter table tickets rename status to title; alter table tickets rename x to status',
    )
    await client.query(`insert into tickets values (2, 'a', 'SECRET'), (3, 'a', 'SECRET')`)
    await client.query('insert into part values (1); commit')
    client.release()
    t.same((await database.changes()).map(brief), [
      'insert tickets 1',
      'insert tickets 2',
      'insert tickets 3',
      'insert late 1',
    ])
    t.notMatch(await storedText(database), /SECRET/)
    t.notSame(await problems(database.trail), [])
  },
)

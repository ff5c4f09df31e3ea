import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { codes, createRole, needsServer, openTrail, poolFor, slow, storedText, user } from '../helpers/database.js'
import { collect } from '../helpers/rewind.js'
import { openFollowed } from './follow.js'

const USERS = 'create table users (id int primary key, name text, pin text, seen int)'
const CHANGED = 'threadline.schema.changed'
const INTERRUPTED = 'threadline.capture.interrupted'
const later = () => new Date(Date.now() + 1000)

/** Whether a table's writes take the quick way, which stores no drift note. */
const isQuick = async ({ rows }) =>
  !(
    await rows(`select coalesce(after, before)::text as row from threadline.changes order by id desc limit 1`)
  )[0].row.includes('"":')

for (const [by, options] of Object.entries({ upkeep: {}, ddl: slow })) {
  t.test(`${by} follows new, renamed and dropped tables under the stored config`, options, async (t) => {
    const tables = { '*': { mask: ['pin'] }, sessions: false, later: false, users: { ignore: ['seen'] } }
    const ddl = `${USERS}; create table sessions (id int primary key); create table off (id int primary key)`
    const database = await openFollowed(t, by, ddl, { tables })
    const { exec, trail, migrate, last, reasons, seal, faults } = database
    await trail.disable('off')
    await seal()

    await migrate('create table notes (id int, body text, pin text); alter table notes add primary key (id)')
    await migrate('create table later (id int primary key); create table _users_new (like users including all)')
    await migrate('alter table sessions rename to logins; alter table off add x int')
    await migrate('alter table users rename to people; alter table people rename id to number')
    for (const table of ['later', 'logins', 'off', '_users_new']) await exec(`insert into ${table} values (1)`)
    await exec(`insert into notes values (1, 'b', 'SECRET'); insert into people values (1, 'Ann', 'SECRET', 0)`)
    t.has((await trail.timeline()).items, { length: 2, 0: { table: 'public.people', key: { number: '1' } } })
    t.same((await last('notes')).after, { id: 1, body: 'b', pin: '[REDACTED]' })
    t.equal((await collect(trail.rowsAsOf('notes', later()))).length, 1)
    t.ok(await isQuick(database))

    await migrate('drop table notes')
    t.match(
      (await reasons(CHANGED)).join('\n'),
      /people: renamed from public.users[^]*renamed id to number[^]*notes: the table was dropped/,
    )
    t.same(await reasons(INTERRUPTED), [])
    t.notMatch(await storedText(database), /SECRET/)
    await seal()
    t.same(await faults(), [])
  })

  t.test(`${by} unmasks nothing, and an explicit install still asks`, options, async (t) => {
    const ddl = `${USERS}; create table plain (id int primary key, file text, seen int)`
    const tables = { '*': {}, users: { exclude: ['pin'] }, plain: { digest: ['file'], ignore: ['seen'] } }
    const database = await openFollowed(t, by, ddl, { tables, strict: true })
    const { exec, trail, migrate, last } = database
    await migrate('alter table users add bio text; alter table users rename pin to code')
    await migrate('alter table plain add password_hash text, add nickname text')
    await migrate(
      'alter table plain rename password_hash to ph; alter table plain rename file to body; alter table plain rename seen to hits',
    )
    await migrate(
      'create table users_backup (like users including all); create table keys (id int primary key, api_key text, label text)',
    )
    await exec(`insert into users values (1, 'Ann', 'SECRET', 0, 'SECRET'); insert into users_backup table users;
      insert into keys values (1, 'SECRET', 'l'); insert into plain values (1, 'SECRET', 0, 'SECRET', 'Nick'); update plain set hits = 1`)
    t.has(await last('plain'), { op: 'insert', after: { ph: '[REDACTED]', nickname: 'Nick' } })
    t.has(await last('keys'), { after: { api_key: '[REDACTED]', label: 'l' } })
    t.has(await last('users_backup'), { after: { name: 'Ann' } })
    t.ok(await isQuick(database))
    t.notMatch(await storedText(database), /SECRET/)
    t.ok((await codes(trail)).includes('column-unknown'))

    await t.rejects(trail.install({ tables: { users: { exclude: ['bio'] } } }), {
      message: /"code" was redacted as "pin"/,
    })
    await trail.install({ tables: { users: { exclude: ['code'] }, plain: {} } })
    await exec(`update users set bio = 'Hi'; update plain set ph = 'x'`)
    t.has([await last('users'), await last('plain')], [{ after: { bio: 'Hi' } }, { after: { ph: 'x' } }])
  })

  t.test(
    `${by} records a trigger that was off, and a partition that came or went with its rows`,
    options,
    async (t) => {
      const ddl = `${USERS}; create table parts (id int primary key) partition by range (id);
      create table first partition of parts for values from (0) to (10); create table spare partition of parts for values from (90) to (99)`
      const { exec, trail, migrate, reasons, seal, faults } = await openFollowed(t, by, ddl, {
        tables: { users: {}, parts: {} },
      })
      await seal()
      await migrate('drop table spare')
      await exec(`insert into users values (1, 'Ann'); insert into parts values (1)`)
      await migrate(
        'create table second partition of parts for values from (10) to (20); insert into parts values (11)',
      )
      await exec('vacuum full users')
      await migrate('create index on users (name)')
      t.same(await reasons(INTERRUPTED), [], 'an empty partition and a rewrite are none')

      await migrate(
        `alter table users disable trigger user; update users set name = 'Bea'; alter table users enable trigger user`,
      )
      const state = await trail.asOf('users', { id: 1 }, later())
      t.ok(state.state === 'unknown' || state.row.name === 'Bea')
      await migrate(
        'create table third (like parts); insert into third values (21); alter table parts attach partition third for values from (20) to (30)',
      )
      await migrate('alter table parts detach partition first')
      t.same(await trail.asOf('parts', { id: 1 }, later()), { state: 'unknown' })
      t.match(
        [...new Set(await reasons(INTERRUPTED))],
        [/users: a trigger was disabled/, /third has rows/, /parts: a partition .* detached/],
      )
      t.same(await codes(trail), [])
      await seal()
      t.same(await faults(), [])
    },
  )
}

t.test('with no upkeep, strict masks a new secret from its first write, and reads see an interruption', async (t) => {
  const database = await openFollowed(t, 'nothing', 'create table t (id int primary key, name text)', {
    tables: { t: {} },
    strict: true,
  })
  const { exec, trail, last, reasons } = database
  await exec(`alter table t add password_hash text, add bio text; insert into t values (1, 'a', 'SECRET', 'b')`)
  await exec(`insert into t values (2, 'a', 'SECRET', 'b'), (3, 'a', 'SECRET', 'b')`)
  t.same((await last('t')).after, { id: 3, name: 'a', password_hash: '[REDACTED]', bio: 'b' })
  t.notMatch(await storedText(database), /SECRET/)
  t.same(await codes(trail), ['column-unknown'])

  await exec(`alter table t disable trigger user; update t set name = 'b'; alter table t enable trigger user`)
  t.same(await trail.asOf('t', { id: 1 }, later()), { state: 'unknown' })
  await trail.install({ tables: { t: { mask: ['password_hash'] } } })
  t.equal((await reasons(INTERRUPTED)).length, 1)
  t.same(await trail.asOf('t', { id: 1 }, later()), { state: 'unknown' })
})

t.test('an event trigger names who migrated, stores no statement, and fails no migration', async (t) => {
  const database = await openFollowed(t, 'ddl', USERS, { tables: { '*': {} } })
  const { db, exec, rows, trail } = database
  await trail.transaction(user('dba'), async (tx) => {
    await tx.query(`alter table users add note text default 'SECRET'`)
    await tx.query('create table fresh (id int primary key)')
    await tx.query('insert into fresh values (1)')
  })
  t.has((await trail.transactions({ action: CHANGED })).items, [
    { ...user('dba'), dbUser: (await rows('select user'))[0].user },
  ])
  t.equal((await trail.timeline({ table: 'fresh' })).items.length, 1)
  t.notMatch(await storedText(database), /SECRET/)

  await exec('drop table threadline.stored_config')
  await t.resolves(exec('create table another (id int primary key)'))
  await createTrail({ db, ddl: false }).install()
  t.same(await rows('select from pg_event_trigger'), [])
})

t.test('a role that may not create event triggers is told so', needsServer, async (t) => {
  const { url, exec } = await openTrail(t, { server: true })
  const role = await createRole(t, url)
  await exec(`grant create on database ${new URL(url).pathname.slice(1)} to ${role.name}`)
  await t.rejects(createTrail({ db: poolFor(t, role.url), schema: 'own', ddl: true }).install(), {
    code: 'FST_THREADLINE_NOT_PERMITTED',
    message: /event trigger.*superuser/,
  })
})

t.test(
  'a round leaves a locked table for later, and a writer in an old snapshot stores no new secret',
  needsServer,
  async (t) => {
    const database = await openFollowed(
      t,
      'upkeep',
      USERS.replace('pin', 'town'),
      { tables: { '*': {} }, strict: true },
      { server: true },
    )
    const { db, exec, round, last } = database
    const [migration, writer] = [await db.connect(), await db.connect()]
    t.teardown(() => [migration, writer].forEach((client) => client.release(true)))
    await writer.query('begin isolation level repeatable read; select 1')
    await exec(
      'create table locked (id int primary key); create table free (id int primary key); alter table users add token text',
    )
    await migration.query('begin; lock table locked')
    await round()
    await exec('insert into free values (1)')
    t.ok(await last('free'))
    await migration.query('commit')
    await writer.query(`insert into users values (1, 'a', 'b', 0, 'SECRET'); commit`)
    await round()
    await exec('insert into locked values (1)')
    t.ok(await last('locked'))
    t.notMatch(await storedText(database), /SECRET/)
  },
)

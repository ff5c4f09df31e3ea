import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { codes, needsDump, openServer, slow, storedText, timeline } from '../helpers/database.js'
import { withSealing } from '../helpers/ledger.js'
import { healthCodes } from '../helpers/upkeep.js'
import { program } from '../servers/process.js'
import { openFollowed } from './follow.js'

const USERS = 'create table users (id int primary key, name text, code text)'
const CHANGED = 'threadline.schema.changed'
const INTERRUPTED = 'threadline.capture.interrupted'
const later = () => new Date(Date.now() + 1000)

async function restore(from, to, ...options) {
  const dump = await promisify(execFile)(program('pg_dump'), [...options, from], { maxBuffer: 1e8 })
  const psql = promisify(execFile)(program('psql'), ['-qX', '-v', 'ON_ERROR_STOP=1', to])
  psql.child.stdin.end(dump.stdout)
  return (await psql).stderr
}

for (const by of ['upkeep', 'ddl']) {
  t.test(
    `${by} keeps the ledger and reads right through a rename, a retype, an erasure and a purge`,
    slow,
    async (t) => {
      const ddl = `create type role as enum ('a', 'b'); ${USERS}; alter table users add roles role[], add cents int`
      const database = await openFollowed(t, by, ddl, { tables: { users: { mask: ['code'] } } })
      const { exec, trail, migrate, seal, faults, reasons } = database
      await exec(`insert into users values (1, 'PRIVATE', 'SECRET', '{a}', 100), (2, 'Bea', 'SECRET', '{b}', 200)`)
      await seal()
      await migrate('alter type role rename to rank')
      await migrate('alter table users alter cents type numeric using cents / 100')
      const { state, row } = await trail.asOf('users', { id: 1 }, later())
      t.ok(state === 'unknown' || row.cents !== 100)
      await migrate('alter table users rename name to full_name')
      await migrate('alter table users rename to people')
      await exec('update people set cents = 3')
      await seal()
      await trail.erase({ table: 'people', key: { id: 1 } }, { reason: 'asked' })
      t.notMatch(await storedText(database), /PRIVATE|SECRET/)
      t.match((await reasons(CHANGED)).slice(-3), [
        /: retyped cents from integer to numeric$/,
        /name to full_name/,
        /from/,
      ])
      await trail.purge({ before: new Date() })
      await migrate('alter table people add active boolean default true')
      await migrate('truncate people')
      await seal()
      t.same([await faults(), await reasons(INTERRUPTED)], [[], []])
    },
  )

  t.test(
    `${by} stores no key that is a secret, and captures a table that lacks what its policy names`,
    slow,
    async (t) => {
      const tables = { '*': { mask: ['email'] }, users: { key: ['name'], ignore: ['code'], search: ['id'] } }
      const database = await openFollowed(t, by, USERS, { tables, strict: true })
      const { exec, trail, migrate, seal, faults } = database
      await migrate(
        'create table sessions (token text primary key, n int); create table mails (email text primary key, n int)',
      )
      await migrate('alter table users rename to people')
      await migrate('create table users (number int primary key, n int)')
      for (const [table, key] of Object.entries({ sessions: `'SECRET'`, mails: `'SECRET'`, users: 1 })) {
        await exec(`insert into ${table} select ${key}, 1`)
        await exec(`update ${table} set n = 2; delete from ${table}`)
      }
      t.equal((await timeline(trail)).length, 9)
      t.notMatch(await storedText(database), /SECRET/)
      await seal()
      t.same(await faults(), [])
    },
  )

  t.test(`${by} unmasks no column that becomes the key, or that trades names with it`, slow, async (t) => {
    const names = ['a', 'b', 'c']
    const ddl = names.map((name) => USERS.replace('users', name)).join(';')
    const database = await openFollowed(t, by, ddl, { tables: { '*': { mask: ['code'] } } })
    const { exec, trail, migrate, seal, faults } = database
    await migrate('alter table a drop constraint a_pkey, add primary key (code)')
    await migrate('alter table b drop constraint b_pkey, add fresh text primary key')
    await migrate('alter table c rename code to other; alter table c rename id to code')
    await exec(`insert into a values (1, 'Ann', 'SECRET'); insert into b values (1, 'Ann', 'SECRET', 'SECRET');
      insert into c values (1, 'Ann', 'SECRET'); delete from a; delete from b; delete from c`)
    t.equal((await timeline(trail)).length, 6)
    t.notMatch(await storedText(database), /SECRET/)
    const troubled = (await trail.coverage()).filter(({ problems }) => problems.length > 0)
    t.equal(troubled.length, 3)
    await seal()
    t.same(await faults(), [])
  })

  t.test(`${by} keeps a new column masked under a known one's name, unless that is the key's`, slow, async (t) => {
    const database = await openFollowed(t, by, USERS, { tables: { users: { mask: ['code'] } } })
    const { exec, migrate, round, last } = database
    await migrate('alter table users add copy text, add big bigint')
    await exec(`insert into users values (1, 'Ann', 'SECRET', 'SECRET', 1)`)
    await exec(`alter table users drop name; alter table users rename copy to name; update users set name = 'SECRET 2'`)
    await round()
    await migrate('alter table users drop id')
    await migrate('alter table users rename big to id; alter table users add primary key (id)')
    await exec(`update users set name = 'SECRET 3'`)
    t.has(await last('users'), { key: { id: '1' }, after: { id: 1, name: '[REDACTED]' } })
    t.notMatch(await storedText(database), /SECRET/)
  })

  t.test(`${by} leaves out a table that is attached to one that is left out`, slow, async (t) => {
    const ddl = `create table logs (id int primary key) partition by list (id); create table own partition of logs for values in (9)`
    const { exec, trail, migrate } = await openFollowed(t, by, ddl, { tables: { '*': {}, logs: false, own: {} } })
    await trail.install({ tables: { '*': {}, logs: false } })
    await migrate('create table logs_1 (like logs including all)')
    await migrate('alter table logs attach partition logs_1 for values in (1)')
    await migrate('alter table logs add note text')
    await exec('insert into logs values (1), (9)')
    t.same(await timeline(trail), ['insert own 9'])
  })

  t.test(`${by} follows a part that leaves its table`, slow, async (t) => {
    const ddl = `create table parts (id int primary key) partition by list (id); create table one partition of parts for values in (1, 2);
      create table parent (id int primary key); create table child (primary key (id)) inherits (parent)`
    const { exec, trail, migrate, reasons } = await openFollowed(t, by, ddl, { tables: { '*': {} } })
    await exec('insert into parts values (1); insert into child values (1)')
    await migrate('alter table parts detach partition one')
    await migrate('alter table child no inherit parent')
    await exec('insert into one values (2); insert into child values (2)')
    t.same((await timeline(trail)).slice(2), ['insert one 2', 'insert child 2'])
    t.match(await reasons(INTERRUPTED), { length: 2, 0: /parts: a partition/, 1: /parent: a partition/ })
    t.same(await codes(trail), [])
  })

  t.test(`${by} tells which partitions of a table with no key came with rows`, slow, async (t) => {
    const ddl =
      'create table events (n int, note json) partition by list (n); create table one partition of events for values in (1)'
    const { migrate, reasons } = await openFollowed(t, by, ddl, { tables: { '*': {} } })
    await migrate(`create table two partition of events for values in (2); insert into events values (2, '{"a": 1}')`)
    t.same(await reasons(INTERRUPTED), [])
    await migrate(`insert into events values (1); create table three (note json, n int); insert into three values ('1', 3);
      alter table events attach partition three for values in (3)`)
    t.match(await reasons(INTERRUPTED), [/three has rows/])
  })

  t.test(`${by} sees rows leave with a partition when a purge has taken their inserts`, slow, async (t) => {
    const ddl =
      'create table parts (id int primary key) partition by list (id); create table one partition of parts for values in (1)'
    const { exec, trail, migrate } = await openFollowed(t, by, ddl, { tables: { parts: {} } })
    await exec('insert into parts values (1); select pg_sleep(0.005)')
    await trail.purge({ before: new Date() })
    await trail.baseline('parts')
    await migrate('drop table one')
    t.not((await trail.asOf('parts', { id: 1 }, later())).state, 'present')
  })

  t.test(`${by} follows a captured table whose name looks like a shadow's`, slow, async (t) => {
    const { migrate, reasons } = await openFollowed(t, by, 'create table _what_new (id int primary key)', {
      tables: { '*': {} },
    })
    await migrate('alter table _what_new add note text')
    t.same(await reasons(CHANGED), ['public._what_new: added note'])
  })

  t.test(`${by} gives a new column and a new key what a wildcard says of them`, slow, async (t) => {
    const tables = { '*': { ignore: ['seen'], digest: ['file'], baseline: true }, users: { mask: ['code'] } }
    const database = await openFollowed(t, by, USERS, { tables })
    const { exec, trail, migrate } = database
    await migrate('create table notes (id int)')
    await migrate('alter table notes add primary key (id), add seen int, add file text')
    await exec(`insert into notes values (1, 0, 'SECRET'); update notes set seen = 1`)
    t.same([await timeline(trail), await codes(trail)], [['insert notes 1'], []])
    t.notMatch(await storedText(database), /SECRET/)
  })

  t.test(`${by} keeps two trails apart`, slow, async (t) => {
    const { db, exec, trail, migrate, seal, faults } = await openFollowed(t, by, USERS, { tables: { '*': {} } })
    const second = withSealing({ trail: createTrail({ db, schema: 'second', tables: { '*': {} }, ddl: by === 'ddl' }) })
    await second.trail.install()
    await migrate('alter table users add note text; create table notes (id int primary key)')
    if (by === 'upkeep') await second.trail.upkeep()
    await migrate('select')
    await exec('insert into notes values (1)')
    for (const one of [{ trail, seal, faults }, second]) {
      t.same(await timeline(one.trail), ['insert notes 1'])
      t.same((await one.trail.transactions({ action: INTERRUPTED })).items, [])
      await one.seal()
      t.same([await one.faults(), await codes(one.trail)], [[], []])
    }
  })

  t.test(`${by} takes a restore for no gap, and leaves out after it what was left out before`, needsDump, async (t) => {
    const ddl = `${USERS}; create table sessions (id int primary key); create table visits (id int primary key);
      create table parts (id int primary key) partition by list (id); create table one partition of parts for values in (1)`
    const tables = { '*': {}, users: { mask: ['code'] }, sessions: false, visits: false }
    const source = await openFollowed(t, by, ddl, { tables, strict: true }, { server: true })
    await source.migrate(
      'alter table users add old int; alter table users add bio text; alter table parts add token text',
    )
    await source.migrate('alter table users drop old; alter table sessions rename to logins')
    await source.exec(`insert into users values (1, 'Ann', 'SECRET', 'SECRET'); insert into parts values (1, 'SECRET')`)
    await source.seal()

    const copy = await openServer(t)
    t.equal(await restore(source.url, copy.url), '')
    const { trail, seal, faults } = withSealing({ trail: createTrail({ db: copy.db }) })
    const migrate = async (sql) => (await copy.exec(sql), by === 'upkeep' && trail.upkeep())
    const before = (await trail.transactions()).items.length
    await migrate(
      'alter table users set (fillfactor = 90); alter table parts add check (id > 0); alter table logins add x int',
    )
    await migrate('alter table visits rename to calls')
    t.equal((await trail.transactions()).items.length, before, 'it records nothing')
    await copy.exec(`insert into logins values (1); insert into calls values (1); update parts set token = 'SECRET 2';
      update users set name = 'Bea', bio = 'SECRET 2', code = 'SECRET 2'`)
    t.same((await timeline(trail)).slice(2), ['update parts 1', 'update users 1'])
    t.has(await trail.asOf('users', { id: 1 }, later()), { state: 'present', row: { name: 'Bea' } })
    t.same(await copy.rows('table threadline.gaps'), [])
    t.notMatch(await storedText(copy), /SECRET/)
    await seal()
    t.same(await faults(), [])
  })
}

t.test('a trail that is being restored is not captured by another', needsDump, async (t) => {
  const source = await openServer(t)
  await createTrail({ db: source.db, schema: 'second' }).install()
  const { url, trail } = await openFollowed(t, 'ddl', USERS, { tables: { '*': {} } }, { server: true })
  await restore(source.url, url)
  t.equal((await trail.health()).figures.tables.captured, 1)
})

t.test('strict masks a secret that only a new inheritance child has', slow, async (t) => {
  const ddl = 'create table base (id int primary key); create table old (token text) inherits (base)'
  const config = { tables: { base: { clear: ['token'] } }, strict: true }
  const { exec, trail, last } = await openFollowed(t, 'nothing', ddl, config)
  await exec(`insert into old values (1, 'plain')`)
  t.same((await last('base')).after, { id: 1, token: 'plain' })
  await exec(`alter table old add password text, add note text; insert into old values (2, 'plain', 'SECRET', 'n')`)
  t.same((await last('base')).after, { id: 2, token: 'plain', password: '[REDACTED]', note: 'n' })
  t.same(await codes(trail), ['column-unknown'])
  await trail.install({ tables: { base: { clear: ['token', 'password'] } } })
  await exec(`update old set password = 'plain' where id = 1`)
  t.has((await last('base')).after, { password: 'plain' })
})

t.test('a column that is masked for being new stays so when it is renamed after a restore', needsDump, async (t) => {
  const source = await openFollowed(t, 'upkeep', USERS, { tables: { users: {} }, strict: true }, { server: true })
  await source.migrate('alter table users add token text')
  const copy = await openServer(t)
  await restore(source.url, copy.url)
  await copy.exec(`alter table users rename token to tk; insert into users (id, tk) values (1, 'SECRET')`)
  await createTrail({ db: copy.db }).upkeep()
  await copy.exec(`insert into users (id, tk) values (2, 'SECRET')`)
  t.notMatch(await storedText(copy), /SECRET/)
})

t.test('health says when the event triggers are off, and a gap from then is not cut short', slow, async (t) => {
  const { exec, rows, trail } = await openFollowed(t, 'ddl', USERS, { tables: { users: {} } })
  await exec(`insert into users values (1, 'Ann')`)
  t.same(await healthCodes(trail), [])
  for (const { evtname } of await rows('select evtname from pg_event_trigger'))
    await exec(`drop event trigger ${evtname}`)
  t.same(await healthCodes(trail), ['ddl-off'])
  await exec(`alter table users disable trigger user; update users set name = 'Bea'; select pg_sleep(0.005)`)
  const [{ at }] = await rows('select to_json(clock_timestamp()) as at')
  await trail.install({ tables: {} })
  await exec('alter table users enable trigger user')
  t.same([await healthCodes(trail), await trail.asOf('users', { id: 1 }, at)], [[], { state: 'unknown' }])
})

t.test("an older process's round undoes nothing, and a disabled table stays off", slow, async (t) => {
  const ddl = `${USERS}; create table notes (id int primary key)`
  const database = await openFollowed(t, 'nothing', ddl, { tables: { '*': { mask: ['code'] } } })
  const { db, exec, trail } = database
  await trail.disable('notes')
  const older = createTrail({ db, tables: { '*': {}, users: { clear: ['code'] }, notes: {} } })
  await exec('alter table users add x int; drop table notes; create table notes (id int primary key, code text)')
  await exec('create table fresh (id int primary key, code text)')
  await older.upkeep()
  for (const table of ['users', 'notes', 'fresh']) await exec(`insert into ${table} (id, code) values (1, 'SECRET')`)
  t.same(await timeline(trail), ['insert users 1', 'insert fresh 1'])
  t.notMatch(await storedText(database), /SECRET/)
})

import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'
import t from 'tap'
import { createRole, needsServer, openServer, poolFor, storedText, user } from '../helpers/database.js'
import { healthCodes, startLoop, until } from '../helpers/upkeep.js'
import { openFollowed } from './follow.js'

const TABLES = 'create table a (id int primary key, name text); create table b (id int primary key, name text)'
const open = (t, by, ddl = TABLES) => openFollowed(t, by, ddl, { tables: { '*': {} }, strict: true }, { server: true })

async function connect(t, url) {
  const client = new pg.Client(url).on('error', () => {})
  await client.connect()
  t.teardown(() => client.end())
  return client
}

/** Makes a function of the trail take `seconds` longer, and gives a function that waits until a call is that far. */
async function slowDown({ exec, rows }, name, seconds) {
  const [{ sql }] = await rows(`select pg_get_functiondef('threadline.${name}'::regproc) as sql`)
  await exec(sql.replace(/^begin$/m, `begin perform pg_sleep(${seconds});`))
  const sleeping = `select from pg_stat_activity where wait_event = 'PgSleep' and datname = current_database()`
  return () => until(async () => (await rows(sleeping)).length > 0)
}

t.test('two migrations at once do not deadlock over the event triggers', needsServer, async (t) => {
  const { url, trail, reasons } = await open(t, 'ddl')
  const [first, second] = [await connect(t, url), await connect(t, url)]
  await first.query('begin; alter table a add x int')
  await second.query('begin; lock table b')
  const waiting = first.query('alter table b add x int; commit')
  const statements = [1, 2, 3, 4].map((n) => `alter table b add y${n} int;`).join(' select pg_sleep(0.02);')
  await sleep(700)
  await t.resolves(Promise.all([waiting, second.query(`${statements} commit`)]))
  await trail.upkeep()
  t.match((await reasons('threadline.schema.changed')).join(), /y1, y2, y3, y4/)
})

t.test('an event trigger does not run a migration out of its statement timeout', needsServer, async (t) => {
  const database = await open(t, 'ddl')
  const migration = await connect(t, database.url)
  const isSleeping = await slowDown(database, 'save_shape', 5)
  await migration.query(`set statement_timeout = 300`)
  await t.resolves(migration.query('alter table a add x int'))
  await migration.query('reset statement_timeout')
  const cancelled = t.rejects(migration.query('alter table b add x int'), { code: '57014' })
  await isSleeping()
  await database.rows('select pg_cancel_backend($1)', [migration.processID])
  await cancelled
})

t.test('what an event trigger missed is not put down to the next statement or its actor', needsServer, async (t) => {
  const { url, exec, rows, trail } = await open(t, 'ddl')
  await exec(`insert into a values (1, 'Ann')`)
  const other = await connect(t, url)
  await other.query('begin; alter table b add x int')
  await exec(`alter table a disable trigger user, add x int; update a set name = 'Bea'`)
  const [{ at }] = await rows('select to_json(clock_timestamp()) as at')
  await other.query('commit')
  await trail.transaction(user('dba'), (tx) => tx.query('alter table a enable trigger user'))
  t.same(await trail.asOf('a', { id: 1 }, at), { state: 'unknown' })
  t.same((await trail.transactions(user('dba'))).items, [])
  await trail.transaction(user('dba'), (tx) => tx.query('alter table a add y int'))
  t.equal((await trail.transactions(user('dba'))).items.length, 1)
})

t.test('a change in the middle of a round is not taken for seen', needsServer, async (t) => {
  const ddl = `${TABLES}; create table parts (id int primary key) partition by list (id)`
  const database = await open(t, 'upkeep', ddl)
  const { exec, round, reasons } = database
  await round()
  const isSleeping = await slowDown(database, 'save_shape', 0.3)
  async function during(first, second) {
    await exec(first)
    await Promise.all([round(), isSleeping().then(() => exec(second))])
    await round()
  }
  await during(
    'alter table a add x int',
    'alter table a disable trigger user; insert into a values (1); alter table a enable trigger user',
  )
  await during(
    'alter table parts add x int',
    'create table one (like parts); insert into one values (1); alter table parts attach partition one for values in (1)',
  )
  t.match(await reasons('threadline.capture.interrupted'), { length: 2, 0: /a: a trigger/, 1: /one has rows/ })
  await during('alter table b add x int', 'alter table b add password text')
  await exec(`insert into b (id, password) values (1, 'SECRET')`)
  t.notMatch(await storedText(database), /SECRET/)
})

t.test('a round does not fail the GRANT that follows a CREATE TABLE', needsServer, async (t) => {
  const database = await open(t, 'upkeep')
  const { exec, round, last } = database
  await round()
  await slowDown(database, 'save_shape', 0.3)
  await exec('create table c (id int primary key)')
  const running = round()
  for (const privilege of ['select', 'insert', 'update', 'delete', 'references', 'trigger']) {
    await sleep(50)
    await t.resolves(exec(`grant ${privilege} on c to public`))
  }
  await running
  await round()
  await exec('insert into c values (1)')
  t.ok(await last('c'))
})

t.test("another role's table fails no migration, shows in health, and holds up no other", needsServer, async (t) => {
  const { db, url, exec } = await openServer(t)
  const [owner, stranger] = [await createRole(t, url), await createRole(t, url)]
  await exec(`grant create on database ${new URL(url).pathname.slice(1)} to ${owner.name};
    grant all on schema public to ${owner.name}, ${stranger.name}`)
  const pool = poolFor(t, owner.url)
  await createTrail({ db: pool, tables: { '*': {} } }).install()
  await createTrail({ db, ddl: true }).install()
  const migration = await connect(t, stranger.url)
  const warnings = []
  migration.on('notice', ({ message }) => warnings.push(message))
  await migration.query('create table theirs (id int primary key); insert into theirs values (1)')
  t.match(warnings, [/could not follow this statement \(permission denied/])

  await createTrail({ db, ddl: false }).install()
  const { app, trail, lines } = await startLoop(t, pool)
  await until(() => lines.length > 0)
  await pool.query('create table ours (id int primary key)')
  await until(async () => (await trail.health()).figures.tables.captured === 1)
  t.match(await healthCodes(trail), [/^job-/])
  t.match(lines[0].err.message, /theirs/)
  await app.close()
  await Promise.all([pool.end(), migration.end()])
})

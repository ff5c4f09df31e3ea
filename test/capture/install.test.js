import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { brief, needsServer, openDatabase, openServer, openTrail, slow, TICKETS } from '../helpers/database.js'

const actions = async (trail) =>
  (await trail.transactions()).items.flatMap(({ action }) => action?.name ?? []).reverse()

t.test('install refuses what it cannot capture, names it and changes nothing', slow, async (t) => {
  const { db, exec, rows } = await openDatabase(t)
  await exec(`${TICKETS}; create table logs (line text); create view open_tickets as table tickets; create table ok (id int primary key);
    create table parent (id int primary key) partition by list (id); create table leaf partition of parent default`)
  const trail = createTrail({ db })
  for (const [tables, message] of [
    [{ logs: {} }, /logs.*no primary key/],
    [{ open_tickets: {} }, /open_tickets.*a view/],
    [{ tikets: {} }, /tikets.*no such table/],
    [{ 'a.b.c.d e': {} }, /no such table/],
    [{ tickets: { mask: ['titel'] } }, /"titel", expected one of id, title, status/],
    [{ tickets: { key: ['nr'] } }, /"nr"/],
    [{ tickets: { exclude: ['id'] } }, /key column "id"/],
    [{ tickets: { key: ['title'], mask: ['title'] } }, /key column "title"/],
    [{ tickets: {}, 'public.tickets': {} }, /twice/],
    [{ parent: {}, leaf: {} }, /leaf.*part of "public.parent"/],
    [{ 'threadline.changes': {} }, /part of the trail/],
  ]) {
    await t.rejects(trail.install({ tables: { ok: {}, ...tables } }), { code: 'FST_THREADLINE_INVALID_TABLE', message })
  }
  t.same(
    await rows(`select nspname from pg_namespace where nspname = 'threadline' union all select tgname from pg_trigger`),
    [],
  )
})

t.test('installing, changing and disabling are actions; installing again is not', async (t) => {
  const { exec, trail, changes, now } = await openTrail(t, {
    ddl: `${TICKETS}; create table other (id int primary key)`,
  })
  await trail.install()
  await trail.install({ tables: { other: {} } })
  await exec(`insert into tickets values (1, 'a')`)
  await trail.install({ tables: { tickets: { mask: ['title'] } } })
  const before = await now()
  await trail.disable('tickets')
  await trail.disable('tickets')
  await exec(`update tickets set status = 'unseen'; insert into other values (1)`)
  await trail.install()
  t.same(
    await actions(trail),
    ['installed', 'installed', 'changed', 'disabled', 'installed'].map((end) => `threadline.capture.${end}`),
  )
  t.same((await changes()).map(brief), ['insert tickets 1', 'insert other 1'])
  t.has(await trail.asOf('tickets', { id: 1 }, before), { state: 'present' })
  t.same(await trail.asOf('tickets', { id: 1 }, await now()), { state: 'unknown' })
  await t.rejects(trail.disable('tikets'), { code: 'FST_THREADLINE_UNKNOWN_TABLE' })
})

t.test('a trail that is newer than the code is refused', async (t) => {
  const { exec, trail } = await openTrail(t)
  await exec('insert into threadline.migrations values (999)')
  await t.rejects(trail.install(), { code: 'FST_THREADLINE_SCHEMA_TOO_NEW', message: /999/ })
})

t.test('two trails, one in an oddly named schema, capture the same table', async (t) => {
  const { db, exec, changes } = await openTrail(t)
  const other = createTrail({ db, schema: `Audit "2" it's 100%`, tables: { tickets: {} } })
  await other.install()
  await exec('insert into tickets values (1)')
  t.equal((await changes()).length, 1)
  t.equal((await other.history('tickets', { id: 1 })).items.length, 1)
  t.same(await other.purge({ before: '2000-01-01' }), { changes: 0, transactions: 0 })
  t.has((await other.coverage())[0], { table: 'public.tickets', captured: true })
})

t.test('an install that changes nothing locks no user table', needsServer, async (t) => {
  const { db, trail } = await openTrail(t, { server: true })
  const client = await db.connect()
  await client.query('begin; lock table tickets')
  await t.resolves(trail.install())
  client.release(true)
})

t.test('ten processes that boot at once install once', needsServer, async (t) => {
  const { db, url, exec, rows } = await openServer(t)
  await exec(`${TICKETS}; create sequence arrived;
    do $$ begin execute format('alter database %I set default_transaction_isolation = serializable', current_database()); end $$`)
  const boot = `
    import Fastify from 'fastify'
    import threadline from 'fastify-threadline'
    import postgres from 'fastify-threadline/postgres'
    import pg from 'pg'
    const db = new pg.Pool({ connectionString: process.argv[1] })
    await db.query("select nextval('arrived')")
    for (let i = 0; i < 2000 && (await db.query('select last_value, pg_sleep(0.05) from arrived')).rows[0].last_value < 10; i++);
    await Fastify().register(threadline).register(postgres, { db, tables: { tickets: {} } }).ready()
    await db.end()`
  const args = ['--import=tsx', '--input-type=module', '--eval', boot, url]
  await Promise.all(
    Array.from({ length: 10 }, () => promisify(execFile)(process.execPath, args, { env: { PATH: process.env.PATH } })),
  )
  t.same(await actions(createTrail({ db })), ['threadline.capture.installed'])
  t.equal((await rows(`select from pg_trigger where tgrelid = 'tickets'::regclass`)).length, 4)
})

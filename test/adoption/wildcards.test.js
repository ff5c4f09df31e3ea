import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { threadline } from '../helpers/command.js'
import {
  codes,
  createRole,
  needsExtension,
  needsServer,
  openDatabase,
  openServer,
  openTrail,
  poolFor,
  slow,
  storedText,
  TICKETS,
  timeline,
  user,
} from '../helpers/database.js'
import { failure } from '../helpers/ledger.js'
import { mount, textOf } from '../helpers/operator.js'
import { warningsOf } from '../helpers/warnings.js'

const needsCitext = await needsExtension('citext')

const captured = async (trail) => (await trail.coverage()).filter((table) => table.captured).map(({ table }) => table)
const policies = async (trail) =>
  Object.fromEntries((await trail.coverage()).map(({ table, policy }) => [table, policy]))

const ddl = `${TICKETS}; create table sessions (id int primary key); create view open as table tickets; create schema crm; create schema "Old Data";
  create table crm.users (id int primary key, hash text, email text, settings jsonb, seen date); create table crm.notes (id int primary key, hash text, settings text, seen date);
  create table events (id int primary key) partition by range (id); create table "Old Data".events_1 partition of events default;
  create table "Old Data".dump (id int primary key); create table old_tickets () inherits (tickets)`
const tables = {
  '*': { exclude: ['hash'], mask: [['settings', 'key']] },
  'crm.*': { mask: ['email', 'hash'], ignore: ['seen'] },
  'crm.notes': { search: ['hash'] },
  sessions: false,
  '"Old Data".*': false,
}

for (const [way, options] of Object.entries({ install: {}, sql: slow })) {
  t.test(`the most exact entry decides, and redaction adds up, through ${way}`, options, async (t) => {
    const database = await openDatabase(t)
    const { db, exec } = database
    await exec(ddl)
    await createTrail({ db, schema: 'other' }).install()
    const trail = createTrail({ db, tables })
    const script =
      way === 'sql' &&
      (await threadline(t.testdir({ 'threadline.config.json': JSON.stringify({ tables }) }), ['sql'])).stdout
    const install = () => (script ? exec(script) : trail.install())
    await install()
    t.same(await captured(trail), ['crm.notes', 'crm.users', 'public.events', 'public.tickets'])
    t.same(await codes(trail), [])
    const found = await policies(trail)
    t.same(found['crm.users'], { key: [], exclude: ['hash'], mask: ['email', ['settings', 'key']], ignore: ['seen'] })
    t.same(found['crm.notes'], { key: [], exclude: ['hash'], mask: ['settings'], ignore: [] })
    await exec(
      `insert into crm.users values (1, 'SECRET', 'SECRET', '{"key": "SECRET"}'); insert into crm.notes values (1, 'SECRET', 'SECRET'); insert into events values (1); insert into sessions values (1)`,
    )
    t.same(await timeline(trail), ['insert crm.users 1', 'insert crm.notes 1', 'insert events 1'])
    t.notMatch(await storedText(database), /SECRET/)
    const actions = (await trail.transactions()).items.length
    await install()
    t.equal((await trail.transactions()).items.length, actions, 'a second install does nothing')

    await exec('create table crm.deals (id int primary key); drop table crm.users')
    t.same(await codes(trail), ['not-installed', 'table-missing'])
    await install()
    t.same(await codes(trail), [])
    t.same(await captured(trail), ['crm.deals', 'crm.notes', 'public.events', 'public.tickets'])
  })
}

t.test('false stops capture, and cannot split a table', slow, async (t) => {
  const { db, exec, trail } = await openTrail(t, { ddl, tables: { '*': {} } })
  const narrower = createTrail({ db, tables: { '*': {}, 'crm.*': false, events: false } })
  t.same(await codes(narrower), ['policy-differs', 'policy-differs', 'policy-differs'])
  await narrower.install()
  t.same(await captured(narrower), ['Old Data.dump', 'public.sessions', 'public.tickets'])
  await t.rejects(
    trail.install({ tables: { '*': {}, 'Old Data.events_1': false } }),
    failure('INVALID_TABLE', /Cannot leave out.*part of "public.events"/),
  )
  await narrower.disable('sessions')
  t.same(await codes(narrower), [])
  await exec('drop table tickets cascade')
  t.same(
    await warningsOf(() =>
      trail.install({ tables: { tickets: false, tikets: false, 'nope.*': {}, 'crm.*': { exclude: ['hsah'] } } }),
    ),
    [
      '"nope.*" matches no table',
      '"crm.*" redacts column "hsah", which none of its tables has',
      '"tikets" is left out, but there is no such table',
    ],
  )
  t.notOk((await policies(narrower))['public.tickets'])
})

t.test('a matched table with no key is captured without one', async (t) => {
  const { db, exec, trail, changes } = await openTrail(t, {
    ddl: 'create table logs (line text, pin text)',
    tables: { '*': {}, logs: { mask: ['pin'] } },
  })
  await exec(`insert into logs values ('a', 'x'), ('b', 'y')`)
  await exec(
    `update logs set line = 'c' where line = 'a'; alter table logs add n int; delete from logs where line = 'b'`,
  )
  await trail.install()
  t.same(
    (await changes()).map(({ op, key }) => [op, key]),
    [
      ['insert', null],
      ['insert', null],
      ['update', null],
      ['delete', null],
    ],
  )
  t.match(await trail.coverage(), [{ captured: true, problems: { length: 0 }, limits: [/no key/] }])
  await t.rejects(trail.history('logs', {}), failure('INVALID_KEY', /has no key/))
  await t.rejects(trail.baseline('logs'), failure('INVALID_TABLE', /no key/))
  t.match((await trail.revert(user(1), { op: 'update' })).conflicts, [{ code: 'no_key' }])
  await trail.seal()
  t.has(await trail.erase({ table: 'logs', values: { line: 'b' } }, { reason: 'asked' }), { changes: 2 })
  t.same((await trail.verify()).problems, [])
  const { app } = await mount(t, db)
  for (const path of ['', '/coverage', '/rows/logs', '/search?q=logs+a'])
    t.match(textOf(await app.inject(`/audit${path}`)), /public\.logs/)

  await exec('alter table logs add primary key (line)')
  t.same(await codes(trail), ['key-changed'])
  await trail.install()
  await exec(`insert into logs values ('d')`)
  t.equal((await trail.history('logs', { line: 'd' })).items.length, 1)
  t.equal((await changes({ table: 'logs' })).length, 5)
})

t.test('an extension’s tables are left out', needsCitext, async (t) => {
  const { trail } = await openTrail(t, {
    ddl: `${TICKETS}; create extension citext; create table its (id int primary key); alter extension citext add table its`,
    tables: { '*': {} },
    server: true,
  })
  t.same(await captured(trail), ['public.tickets'])
})

t.test('another role’s table is refused by name', needsServer, async (t) => {
  const { url, exec } = await openServer(t)
  const role = await createRole(t, url)
  await exec(
    `${TICKETS}; create table mine (id int primary key); alter table mine owner to ${role.name}; create schema threadline authorization ${role.name}`,
  )
  const trail = createTrail({ db: poolFor(t, role.url) })
  await t.rejects(
    trail.install({ tables: { '*': {} } }),
    failure('INVALID_TABLE', /"public.tickets": it belongs to the role/),
  )
  await trail.install({ tables: { '*': {}, tickets: false } })
  t.same(await captured(trail), ['public.mine'])
})

import { execFileSync } from 'node:child_process'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import {
  codes,
  needsDump,
  openServer,
  openTrail,
  poolFor,
  problems,
  storedText,
  TICKETS,
  timeline,
  user,
} from '../helpers/database.js'
import { startPostgres } from '../servers/postgres.js'
import { program } from '../servers/process.js'

async function restore(t, { url }, ...flags) {
  const copy = await openServer(t)
  const input = execFileSync(program('pg_dump'), [...flags, url])
  execFileSync(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', copy.url], { input })
  return copy
}

t.test('after a dump and a restore into a new cluster, history goes on', needsDump, async (t) => {
  const tables = { tickets: { mask: ['status'] }, parts: {} }
  // The dropped column makes the restored table number its columns differently.
  const ddl = `${TICKETS.replace('(', '(gone int, ')}; alter table tickets drop gone;
    create table parts (id int primary key) partition by list (id); create table part partition of parts default`
  const old = await openTrail(t, { ddl, tables, server: true })
  await old.trail.transaction(user('ada'), (tx) =>
    tx.query(`insert into tickets values (1, 'a', 'SECRET'); insert into parts values (1)`),
  )
  const dump = (url, ...flags) => execFileSync(program('pg_dump'), [...flags, url], { encoding: 'utf8' })

  const cluster = await startPostgres()
  t.teardown(cluster.stop)
  execFileSync(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', cluster.url], { input: dump(old.url) })
  const db = poolFor(t, cluster.url)
  const trail = createTrail({ db, tables })
  t.strictSame(await trail.timeline(), await old.trail.timeline(), 'the restore itself records nothing')
  t.same(await problems(trail), [])

  await trail.transaction(user('bob'), (tx) => tx.query(`update tickets set title = 'b'; delete from part`))
  await trail.install()
  await db.query(`update tickets set title = 'c'`)
  const { items } = await trail.history('tickets', { id: 1 })
  t.same(
    items.map(({ after, transaction }) => [after.title, transaction.actor?.id]),
    [
      ['c', undefined],
      ['b', 'bob'],
      ['a', 'ada'],
    ],
  )
  t.equal(new Set(items.map(({ transaction }) => transaction.id)).size, 3)
  t.equal((await trail.history('parts', { id: 1 })).items.length, 2)
  t.notMatch(dump(cluster.url, '--schema=threadline'), /SECRET/)
})

t.test('a database made from the schema alone works as a new trail', needsDump, async (t) => {
  const ddl = `${TICKETS}; create table users (id int primary key, password text); create table gone (id int primary key)`
  const tables = { gone: {}, tickets: {}, users: { exclude: ['password'] } }
  const copy = await restore(t, await openTrail(t, { ddl, tables, server: true }), '--schema-only')
  const trail = createTrail({ db: copy.db })
  await copy.exec(
    `insert into users values (1, 'SECRET'); insert into tickets values (2); insert into gone values (3); drop table gone`,
  )
  const before = ['insert users 1', 'insert tickets 2', 'insert gone 3']
  t.same(await timeline(trail), before)
  t.equal((await trail.history('users', { id: 1 })).items.length, 1)

  await copy.exec('create table added (id int primary key)')
  await trail.install({ tables: { added: {}, tickets: {} } })
  await copy.exec(`insert into added values (4); delete from tickets; update users set password = 'SECRET2'`)
  t.same(await timeline(trail), [...before, 'insert added 4', 'delete tickets 2', 'update users 1'])
  t.same(await codes(trail), ['table-missing'])
  t.notMatch(await storedText(copy), /SECRET/)
})

t.test('columns that swap names after a restore store no secret, and install refuses them', needsDump, async (t) => {
  const ddl = `create table users (gone int, id int primary key, name text, password text, note text); alter table users drop gone`
  const tables = { users: { exclude: ['password'] } }
  const source = await openTrail(t, { ddl, tables, server: true })
  for (const other of ['name', 'note']) {
    const copy = await restore(t, source)
    const trail = createTrail({ db: copy.db, tables })
    await copy.exec(`insert into users values (1, 'Ada', 'SECRET', 'hello'); alter table users rename password to x;
      alter table users rename ${other} to password; alter table users rename x to ${other}; delete from users`)
    t.match((await trail.history('users', { id: 1 })).items, [{ op: 'delete' }, { after: { name: 'Ada' } }])
    t.notMatch(await storedText(copy), /SECRET/)
    t.notSame(await codes(trail), [])
    await t.rejects(trail.install(), { message: `column "${other}" was redacted as "password"` })
  }
})

t.test('a table that was renamed before a restore keeps its history', needsDump, async (t) => {
  const source = await openTrail(t, { server: true })
  await source.exec('insert into tickets values (1); alter table tickets rename to cases')
  const { db, exec } = await restore(t, source)
  await exec('delete from cases')
  t.same(await timeline(createTrail({ db })), ['insert cases 1', 'delete cases 1'])
})

t.test('columns that swap names after a dropped one has shifted them store no secret', needsDump, async (t) => {
  const tables = { t: { mask: ['password'] } }
  const source = await openTrail(t, {
    ddl: 'create table t (id int primary key, a text, password text, b text)',
    tables,
    server: true,
  })
  await source.exec('alter table t drop a')
  const copy = await restore(t, source)
  await copy.exec(`alter table t rename password to x; alter table t rename b to password; alter table t rename x to b;
    insert into t (id, b) values (1, 'SECRET')`)
  const trail = createTrail({ db: copy.db, tables })
  t.same(await timeline(trail), ['insert t 1'])
  t.notMatch(await storedText(copy), /SECRET/)
  await t.rejects(trail.install(), { message: /"b" was redacted as "password"/ })
})

import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import {
  brief,
  createRole,
  needsServer,
  openServer,
  openTrail,
  poolFor,
  problems,
  storedText,
  TICKETS,
} from '../helpers/database.js'

t.test('a primary key of other columns starts a history of its own', async (t) => {
  for (const key of [{ a: 1 }, { a: 1, b: 1 }]) {
    const ddl = 'create table t (id int primary key, a int, b int)'
    const { exec, trail, changes, now } = await openTrail(t, { ddl, tables: { t: {} } })
    await exec('insert into t values (1, 2, 2), (2, 1, 1)')
    await exec(`alter table t drop id, add primary key (${Object.keys(key)}); delete from t where a = 2`)
    t.same(await trail.asOf('t', { id: 1 }, await now()), { state: 'unknown' })
    await trail.install()
    t.same(await trail.asOf('t', key, await now()), { state: 'unknown' })
    await exec('delete from t')
    t.same((await changes()).map(brief), [
      'insert t 1',
      'insert t 2',
      'delete t',
      `delete t ${Object.values(key).join(' ')}`,
    ])
    t.same(await problems(trail), [])
  }
})

t.test('a table that is rebuilt and swapped in keeps its history', async (t) => {
  const { exec, trail, now } = await openTrail(t)
  await exec(`insert into tickets values (1, 'a'); create table copy (like tickets including all); insert into copy table tickets;
    alter table tickets rename to old; alter table copy rename to tickets`)
  await trail.install()
  await exec(`update tickets set title = 'b'; drop table old`)
  await trail.install()
  const { items } = await trail.history('tickets', { id: 1 })
  t.same(items.map(brief), ['update tickets 1', 'insert tickets 1'])
  t.equal((await trail.asOf('tickets', { id: 1 }, items[1].at)).row.title, 'a')
  t.equal((await trail.asOf('tickets', { id: 1 }, await now())).row.title, 'b')
  t.same(await problems(trail), [])
})

t.test('a table that becomes a partition is captured once, under its parent’s policy', async (t) => {
  const database = await openTrail(t)
  await database.exec(
    `alter table tickets rename to part; ${TICKETS} partition by list (id); alter table tickets attach partition part default`,
  )
  await database.trail.install({ tables: { tickets: { exclude: ['title'] } } })
  await database.exec(`insert into tickets values (1, 'SECRET')`)
  t.same((await database.changes()).map(brief), ['insert tickets 1'])
  t.notMatch(await storedText(database), /SECRET/)

  await database.exec(`alter table tickets detach partition part; create table archive (like tickets) partition by list (id);
    alter table archive attach partition part default; truncate archive`)
  t.same(await database.changes({ op: 'truncate' }), [], 'and no longer once it belongs to another table')
})

t.test('a retyped key is still found as it was written, and a Date is taken only for a timestamptz', async (t) => {
  const { exec, trail, now } = await openTrail(t, {
    ddl: 'create table t (at timestamp primary key)',
    tables: { t: {} },
  })
  await exec(`insert into t values ('2026-01-01 10:00')`)
  await t.rejects(trail.history('t', { at: new Date() }), { message: /expected text for a timestamp without/ })
  await exec(`alter table t alter at type timestamptz using at at time zone 'UTC'`)
  await trail.install()
  await exec('delete from t')
  const key = { at: '2026-01-01T10:00:00' }
  t.equal((await trail.history('t', key)).items.length, 2)
  t.same(await trail.asOf('t', key, await now()), { state: 'deleted' })
})

t.test('an owner can add partitions after another role installed', needsServer, async (t) => {
  const { db, url, exec } = await openServer(t)
  const role = await createRole(t, url)
  await exec(`grant create on schema public to ${role.name}`)
  const owner = poolFor(t, role.url)
  await owner.query(`${TICKETS} partition by list (id)`)
  const trail = createTrail({ db, tables: { tickets: {} } })
  await trail.install()
  await owner.query('create table part partition of tickets default; insert into part values (1)')
  t.same((await trail.timeline()).items.map(brief), ['insert tickets 1'])
})

import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { openTrail, slow, TICKETS } from '../helpers/database.js'

const summary = async (trail) =>
  (await trail.coverage()).map(({ table, captured, problems }) => [
    table,
    captured,
    ...problems.map(({ code }) => code),
  ])

t.test('coverage lists every table, captured or not', async (t) => {
  const { trail } = await openTrail(t, {
    ddl: `${TICKETS}; create table logs (line text); create view v as table logs`,
  })
  t.strictSame(await trail.coverage(), [
    { table: 'public.logs', captured: false, policy: null, problems: [], limits: [] },
    {
      table: 'public.tickets',
      captured: true,
      policy: { key: [], mask: [], ignore: [], exclude: [] },
      problems: [],
      limits: [],
    },
  ])
})

t.test('a disabled or dropped trigger is reported, install repairs it, and asOf distrusts the gap', slow, async (t) => {
  for (const [sql, code] of [
    [() => 'alter table tickets disable trigger user', 'trigger-disabled'],
    [(name) => `alter table tickets enable replica trigger ${name}`, 'trigger-disabled'],
    [(name) => `drop trigger ${name} on tickets`, 'trigger-missing'],
    [() => `drop table tickets; ${TICKETS}`, 'trigger-missing'],
  ]) {
    const { exec, rows, trail, changes, now } = await openTrail(t)
    const [{ tgname }] = await rows(`select tgname from pg_trigger where tgname like '%row'`)
    await exec(`insert into tickets values (1, 'seen')`)
    await exec(`${sql(tgname)}; update tickets set title = 'unseen'`)
    const blind = await now()
    t.match(await trail.coverage(), [{ captured: false, problems: [{ code, remedy: /install/ }] }])
    t.same(await trail.asOf('tickets', { id: 1 }, blind), { state: 'unknown' })

    await trail.install()
    await exec('insert into tickets values (2)')
    t.same(await summary(trail), [['public.tickets', true]])
    t.equal((await changes()).length, 2)
    t.same(await trail.asOf('tickets', { id: 1 }, blind), { state: 'unknown' })
    t.has(await trail.asOf('tickets', { id: 2 }, await now()), { state: 'present' })
  }
})

t.test('differences from the config are reported', async (t) => {
  const ddl = `${TICKETS}; create table extra (id int primary key); create table gone (id int primary key)`
  const { db, exec } = await openTrail(t, { ddl, tables: { tickets: { mask: ['status'] }, gone: {} } })
  await exec('alter table tickets drop status; drop table gone')
  t.same(await summary(createTrail({ db, tables: { tickets: {}, extra: {}, typo: {}, gone: {} } })), [
    ['public.extra', false, 'not-installed'],
    ['public.gone', false, 'table-missing'],
    ['public.tickets', true, 'column-missing', 'policy-differs'],
    ['typo', false, 'table-missing'],
  ])
})

t.test('what cannot be captured is shown', async (t) => {
  const ddl = `create unlogged table cache (id int primary key);
    create table t (id int primary key) partition by list (id); create table p partition of t default`
  const { exec, trail } = await openTrail(t, { ddl, tables: { cache: {}, t: {} } })
  await exec('alter table t detach partition p')
  t.match(await trail.coverage(), [
    { limits: [/unlogged/] },
    { table: 'public.p', captured: false },
    { problems: [{ code: 'partition-detached' }] },
  ])
})

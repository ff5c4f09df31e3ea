import t from 'tap'
import { brief, needsServer, openTrail, TICKETS, user } from '../helpers/database.js'
import { allPages } from '../helpers/paging.js'

const BUMP = `create function bump() returns trigger language plpgsql as $$
  begin update tickets set title = 'bumped' where id = new.id; return null; end $$`
const opsOf = async (trail, id) => (await trail.history('tickets', { id })).items.map(({ op }) => op).reverse()

t.test('a bulk insert can be paged and filtered', async (t) => {
  const { trail, exec, changes } = await openTrail(t)
  await trail.transaction(user('ada'), (tx) => tx.query('insert into tickets select generate_series(1, 500)'))
  await exec('insert into tickets select 0 where false')
  const paged = await allPages((page) => trail.timeline(user('ada'), page), 45, 50)
  const ids = paged.map(({ key }) => Number(key.id))
  t.same(
    ids,
    Array.from({ length: 500 }, (_, i) => 500 - i),
  )
  t.equal((await changes()).length, 500)
  t.equal((await trail.transactions()).items.length, 2, 'a statement with no rows leaves nothing')
})

t.test('a row’s history is in the order in which things happened', async (t) => {
  const { exec, trail } = await openTrail(t, { ddl: `${TICKETS}; create table notes (id int); ${BUMP}` })
  await exec('create trigger bump after insert on notes for each row execute function bump()')
  await exec('with t as (insert into tickets values (1), (2) returning id) insert into notes table t')
  t.same(await opsOf(trail, 1), ['insert', 'update'], 'when another table’s trigger updates it')

  await exec('with d as (delete from tickets returning id) insert into tickets select id from d')
  t.same(await opsOf(trail, 2), ['insert', 'update', 'delete', 'insert'], 'when one statement deletes and inserts')

  await exec(`create table jobs (id int); create function place(n int) returns int language sql as
    'with t as (insert into tickets values (n) returning id) insert into notes table t returning id'`)
  await exec('insert into jobs select place(5)')
  t.same(await opsOf(trail, 5), ['insert', 'update'], 'when that happens in a function')

  await exec(`create function others() returns trigger language plpgsql as $$ begin update tickets set title = 'x' where id = 6; return null; end $$;
    create trigger others after update of status on tickets for each row execute function others()`)
  await exec(`insert into tickets values (6), (5) on conflict (id) do update set status = 'again'`)
  t.same(await opsOf(trail, 6), ['insert', 'update'], 'when a trigger on an upsert’s update does')
  await exec('drop trigger others on tickets')

  await exec('create trigger bump after insert on tickets for each row execute function bump()')
  await exec('insert into tickets values (3), (4)')
  t.same(await opsOf(trail, 3), ['insert', 'update'], 'when a trigger added since the install updates it')
})

t.test('each row of a bulk insert is recorded once, whatever has become of the table', async (t) => {
  const { exec, changes } = await openTrail(t)
  const expected = []
  for (const [step, [change, table]] of [
    ['select', 'tickets'],
    ['set session_replication_role = replica', 'tickets'],
    [
      'reset session_replication_role; alter table tickets disable trigger user; alter table tickets enable trigger user',
      'tickets',
    ],
    ['alter table tickets drop title, add n int', 'tickets'],
    [
      'create table parent (like tickets) partition by list (id); alter table parent attach partition tickets default',
      'parent',
    ],
    ['select', 'tickets'],
  ].entries()) {
    await exec(change)
    await exec(`insert into ${table} (id) values (${step * 2}), (${step * 2 + 1})`)
    expected.push(`insert tickets ${step * 2}`, `insert tickets ${step * 2 + 1}`)
  }
  t.same((await changes()).map(brief), expected)
})

t.test('a table that stays locked is refused, and the others are left as they were', needsServer, async (t) => {
  const ddl = `${TICKETS}; create table a (id int primary key); create table busy (id int primary key)`
  const { db, trail } = await openTrail(t, { ddl, server: true })
  const client = await db.connect()
  await client.query('begin; insert into busy values (1)')
  const installing = trail.install({ tables: { a: {}, busy: {} } })
  await t.rejects(installing, { code: 'FST_THREADLINE_INVALID_TABLE', message: /"busy".*keeps it locked/ })
  client.release(true)
  t.same(
    (await trail.coverage()).map(({ captured }) => captured),
    [false, false, true],
  )
})

t.test('more tables than one batch holds are all installed', needsServer, async (t) => {
  const names = Array.from({ length: 210 }, (_, i) => `t${i}`)
  const ddl = names.map((name) => `create table ${name} (id int primary key)`).join(';')
  const { trail } = await openTrail(t, {
    ddl,
    tables: Object.fromEntries(names.map((name) => [name, {}])),
    server: true,
  })
  t.equal((await trail.coverage()).filter(({ captured, problems }) => captured && problems.length === 0).length, 210)
})

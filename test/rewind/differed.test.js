import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { threadline } from '../helpers/command.js'
import { createRole, needsServer, openTrail, poolFor, slow, storedText, TICKETS } from '../helpers/database.js'
import { earlyTrigger, failure, openLedger } from '../helpers/ledger.js'
import { collect, unseen } from '../helpers/rewind.js'

const NOTHING = { rows: 0, differed: 0 }
const titles = async ({ trail, now }) =>
  (await collect(trail.rowsAsOf('tickets', await now()))).map(({ key, row }) => `${key.id} ${row?.title ?? 'unknown'}`)

t.test('a baseline counts what was changed, added or deleted with no record, and mends it', async (t) => {
  const database = await openLedger(t, {
    ddl: `${TICKETS}; insert into tickets select i, 't' from generate_series(1, 4) i`,
  })
  const { trail, exec, now, seal, faults } = database
  async function check(differed, message) {
    const before = await storedText(database)
    const counted = await trail.baseline('tickets', { dryRun: true })
    t.equal(await storedText(database), before)
    t.equal(counted.differed, differed, message)
    t.same(await trail.baseline('tickets'), counted)
    t.same(await trail.baseline('tickets'), NOTHING)
  }
  await check(0, 'a first baseline')
  await seal()
  await exec(unseen('tickets', `update tickets set title = 'a' where id = 1`))
  await check(1, 'an update')
  await exec('delete from tickets where id = 4')
  await exec(unseen('tickets', `delete from tickets where id = 2; insert into tickets values (4, 'b'), (5, 'c')`))
  await check(3, 'a delete and inserts')
  await trail.disable('tickets')
  await exec(`update tickets set title = 'd' where id = 3; delete from tickets where id = 5`)
  await trail.install()
  await check(2, 'across a gap')
  t.same(await titles(database), ['1 a', '3 d', '4 b'])
  await trail.purge({ before: await now() })
  await check(0, 'after a purge')
  await exec(`truncate tickets; ${earlyTrigger('tickets', `update tickets set title = 'later' where id = new.id`)}`)
  await exec(`insert into tickets values (1, 'first')`)
  await check(0, 'triggers that fire out of order')
  await seal()
  t.same(await faults(), [])
})

t.test('no change of schema or policy is a difference, and none hides one', slow, async (t) => {
  const { trail, exec } = await openTrail(t, {
    ddl: 'create table t (id numeric primary key, a text, b text, c text, d text, e text, seen int, j jsonb, gone int)',
    tables: { t: { ignore: ['seen'], exclude: ['c'], digest: ['d'] } },
  })
  const differed = async () => (await trail.baseline('t', { dryRun: true })).differed
  await exec(`insert into t select i, 'a', 'b', 'c', 'd', 'e', 0, '{"x": 1, "y": 2}', 1 from generate_series(1, 5) i`)
  await exec('update t set seen = 1; update t set id = 5.0 where id = 5')
  await trail.erase({ table: 't', key: { id: 1 }, columns: ['a'] }, { reason: 'asked' })
  await trail.erase({ table: 't', key: { id: 2 }, columns: ['id'] }, { reason: 'asked' })
  await exec('alter table t rename a to x; alter table t rename b to a; alter table t drop gone, add gone int')
  t.equal(await differed(), 0, 'before the install')
  await trail.install({ tables: { t: { mask: [['j', 'x']], digest: ['e'], clear: ['c'] } } })
  t.equal(await differed(), 0)
  await exec(
    unseen(
      't',
      `update t set a = 'z' where id = 1; update t set gone = 1 where id = 3; update t set id = 4.00 where id = 4`,
    ),
  )
  t.equal(await differed(), 3)
  t.has(await trail.baseline('t'), { differed: 3 })
  t.same(await trail.baseline('t'), NOTHING)
})

t.test('after a new column that PostgreSQL filled, a row is unknown until a baseline', slow, async (t) => {
  const cases = {
    'add n int default 5': true,
    'add n int default 6; alter table tickets alter n drop default': true,
    'add n float default random(); alter table tickets alter n drop default': true,
    'add n int generated always as identity': true,
    'add n int generated always as (id * 2) stored': true,
    'add n five': true,
    'add n int': false,
    'add n int; alter table tickets alter n set default 5': false,
    'add hidden int default 5': false,
  }
  const { trail, exec, now } = await openTrail(t, {
    ddl: `${TICKETS}; create domain five int default 5; create table plain (id int primary key)`,
    tables: { tickets: {}, plain: {} },
  })
  await exec(`insert into tickets values (1, 'a'); insert into plain values (1)`)
  const state = async (table = 'tickets') => (await trail.asOf(table, { id: 1 }, await now())).state
  for (const [sql, isFilled] of Object.entries(cases)) {
    await exec(`alter table tickets ${sql}`)
    if (!sql.includes('hidden')) t.equal(await state(), isFilled ? 'unknown' : 'present', sql)
    await trail.install({ tables: { tickets: { exclude: sql.includes('hidden') ? ['hidden'] : [] }, plain: {} } })
    t.equal(await state(), isFilled ? 'unknown' : 'present', `${sql}, installed`)
    if (isFilled) await t.rejects(titles({ trail, now }), failure('TABLE_NOT_KNOWN', /added with a default/))
    t.has(await trail.baseline('tickets'), { differed: Number(isFilled) })
    t.same(await titles({ trail, now }), ['1 a'])
    await exec('alter table tickets drop if exists n')
  }
  await exec('alter table plain add note text')
  t.equal(await state('plain'), 'present', 'a first TOAST table is no rewrite')
  await exec('alter table tickets add n int default 5; alter table tickets alter n drop default')
  await exec('vacuum full tickets')
  t.equal(await state(), 'unknown', 'VACUUM FULL hides nothing')
})

t.test('writers cause no difference, and a dry run needs only to read', needsServer, async (t) => {
  const database = await openTrail(t, { server: true })
  const { trail, db, url, exec } = database
  await exec(`insert into tickets select i, 't' from generate_series(1, 1200) i`)
  const role = await createRole(t, url)
  await exec(`grant usage on schema threadline to ${role.name}; grant select on tickets to ${role.name};
    grant select on all tables in schema threadline to ${role.name}; grant execute on all functions in schema threadline to ${role.name}`)
  const reader = createTrail({ db: poolFor(t, role.url) })
  let isWriting = true
  const writer = (async () => {
    for (let i = 1; isWriting; i++)
      await exec(
        `update tickets set title = '${i}' where id % 200 = ${i % 200}; delete from tickets where id = ${i}; insert into tickets values (${-i})`,
      )
  })()
  const results = [await reader.baseline('tickets', { dryRun: true }), await trail.baseline('tickets')]
  isWriting = false
  await writer
  t.same(results, [NOTHING, NOTHING])

  await exec(`truncate tickets; insert into tickets values (1, 'a'), (2, 'b')`)
  await trail.purge({ before: await database.now() })
  await trail.baseline('tickets')
  await exec(unseen('tickets', 'delete from tickets where id = 2'))
  const open = await db.connect()
  await open.query(`begin; update tickets set title = 'late' where id = 1; insert into tickets values (3, 'c')`)
  t.has(await trail.baseline('tickets'), { differed: 1 })
  await open.query('commit')
  open.release()
  t.same(await titles(database), ['1 late', '3 unknown'], 'a transaction that spans the gap loses no row')
  t.has(await trail.baseline('tickets'), { differed: 0 })
  t.same(await titles(database), ['1 late', '3 c'])
})

t.test('a batch of large rows ends early, and misses none', slow, async (t) => {
  const { trail, exec } = await openTrail(t)
  await exec(`insert into tickets select i, repeat('x', 1000000) from generate_series(1, 24) i`)
  await exec(unseen('tickets', `update tickets set status = 'open'`))
  const read = []
  t.same(await trail.baseline('tickets', { onProgress: (progress) => read.push(progress.read) }), {
    rows: 24,
    differed: 24,
  })
  t.same(read, [10, 20, 24])
})

t.test('a migration that installs does not deadlock with a baseline', needsServer, async (t) => {
  const { trail, db, exec } = await openTrail(t)
  const cwd = t.testdir({ 'threadline.config.json': JSON.stringify({ tables: { tickets: {} } }) })
  const { stdout: install } = await threadline(cwd, ['sql'])
  const migration = await db.connect()
  for (const steps of [
    ['alter table tickets add a int', install],
    [install, 'alter table tickets add b int'],
  ]) {
    await exec('insert into tickets select count(*) from tickets')
    let migrated
    function onProgress() {
      migrated ??= migration.query(`begin; ${steps[0]}; select pg_sleep(1.3); ${steps[1]}; commit`)
      // Lets the migration take its first lock before the baseline's last step.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200)
    }
    await t.resolves(trail.baseline('tickets', { onProgress }))
    await t.resolves(migrated)
  }
  migration.release()
})

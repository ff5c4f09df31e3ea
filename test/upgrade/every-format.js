import { execFileSync } from 'node:child_process'
import { resolve } from 'node:path'
import { createTrail } from 'fastify-threadline/postgres'
import {
  brief,
  createRole,
  needsServer,
  openDatabase,
  poolFor,
  problems,
  slow,
  storedText,
  user,
} from '../helpers/database.js'
import { replay } from './fixture.js'

export async function checkUpgraded(t, database, { answers, answersOf }) {
  const { trail, exec } = database
  t.strictSame(await answersOf(trail), answers, 'every read, export and cursor is the same')
  t.same(await problems(trail), [])
  await trail.transaction(user('ada'), (tx) =>
    tx.query(`update users set name = 'B', password = 'SECRET3', email = 'SECRET4'`),
  )
  await exec('insert into events values (5); update users set seen = 9')
  t.same((await trail.timeline({}, { limit: 2 })).items.map(brief), ['insert events 5', 'update users 1'])
  t.equal((await trail.history('users', { id: 1 })).items.length, 3)
  t.equal(
    (await trail.timeline(user('ada'))).items.length,
    answers.changes.filter((c) => c.transaction.actor?.id === 'ada').length + 1,
  )
  t.notMatch(await storedText(database), /SECRET/)
}

/** What must hold for each released format. Its scenario must include the everyday writes of format 5's. */
export function testUpgrade(t, fixture) {
  const { answers, answersOf, dump, openOld } = fixture
  const { reads, writes } = fixture.statements

  for (const [name, tables] of Object.entries({ 'its tables': fixture.tables, 'no tables': {} })) {
    t.test(`install upgrades it, given ${name}`, name === 'no tables' ? slow : {}, async (t) => {
      const database = await openOld(t, openDatabase)
      await database.trail.install({ tables })
      await checkUpgraded(t, database, fixture)
    })
  }

  t.test('the printed SQL upgrades it too', needsServer, async (t) => {
    const database = await openOld(t)
    const cwd = t.testdir({ 'threadline.config.json': JSON.stringify({ tables: fixture.tables }) })
    const sql = execFileSync(process.execPath, [resolve('dist/lib/cli/bin.js'), 'sql'], {
      cwd,
      env: {},
      encoding: 'utf8',
    })
    await database.exec(sql)
    await database.exec(sql)
    await checkUpgraded(t, database, fixture)
  })

  t.test(
    'a server of the old release keeps writing and reading, on the connection that it had',
    needsServer,
    async (t) => {
      const { url, trail } = await openOld(t)
      const old = poolFor(t, url, { max: 1 })
      await replay(old, writes)
      await trail.install()
      await replay(old, writes)
      const { items } = await trail.timeline({ action: 'raise' })
      t.same(
        items.map(({ after, transaction }) => [after.price, transaction.actor.id]),
        [
          [3, 'old'],
          [2, 'old'],
        ],
      )
      t.same(
        (await replay(old, reads)).at(-2).rows.map(({ id }) => id),
        items.map(({ transaction }) => transaction.id),
      )
    },
  )

  t.test('until an upgrade gets to a table, its old triggers go on recording', needsServer, async (t) => {
    const database = await openOld(t)
    const [{ tgname }] = await database.rows(
      `select tgname from pg_trigger where tgrelid = 'users'::regclass and tgname ~ 'truncate$'`,
    )
    await database.exec(`alter table users disable trigger ${tgname}`)
    await database.trail.install({ tables: {} })
    await database.exec(`insert into users values (2, 'Cy', 'SECRET', 'SECRET')`)
    t.has((await database.trail.history('users', { id: 2 })).items, [{ after: { name: 'Cy', email: '[REDACTED]' } }])
    t.notMatch(await storedText(database), /SECRET/)
  })

  t.test('a copy of its schema alone upgrades to a new trail', slow, async (t) => {
    const database = await openOld(
      t,
      openDatabase,
      dump.replace(/^(INSERT INTO|SELECT pg_catalog.setval)[^]*?\);$/gm, ''),
    )
    const { trail, exec } = database
    await exec('insert into tickets values (1)')
    await trail.install({ tables: { notes: {}, tickets: {} } })
    await exec(
      `insert into notes values (2); insert into users values (3, 'Cy', 'SECRET', 'SECRET'); delete from tickets`,
    )
    t.same((await trail.timeline()).items.map(brief), [
      'delete tickets 1',
      'insert users 3',
      'insert notes 2',
      'insert tickets 1',
    ])
    t.same(await problems(trail), [])
    t.notMatch(await storedText(database), /SECRET/)
  })

  for (const when of ['before', 'after']) {
    t.test(
      `a role that got the old release’s grants ${when} the upgrade works, and can alter nothing`,
      needsServer,
      async (t) => {
        const { url, exec, rows, trail: owner } = await openOld(t)
        const role = await createRole(t, url)
        if (when === 'after') await owner.install()
        await exec(`grant select, insert, update, delete on tickets to ${role.name};
      grant usage on schema threadline to ${role.name};
      grant select on all tables in schema threadline to ${role.name};
      grant execute on all functions in schema threadline to ${role.name};
      revoke execute on function threadline.capture, threadline.capture_truncate from ${role.name}`)
        await owner.install()

        const db = poolFor(t, role.url)
        const trail = createTrail({ db })
        await trail.transaction(user('cy'), (tx) => tx.query('insert into tickets values (7), (8)'))
        await trail.recordAction(user('cy'), 'looked')
        t.equal((await trail.transactions(user('cy'))).items.length, 2)
        t.strictSame(await answersOf(trail), answers)

        for (const { name } of await rows(
          `select 'threadline.' || tablename as name from pg_tables where schemaname = 'threadline'`,
        )) {
          for (const sql of [`delete from ${name}`, `insert into ${name} overriding system value table ${name}`]) {
            await t.rejects(db.query(sql), { code: '42501' }, sql)
          }
        }
        await t.rejects(trail.install({ tables: { tickets: { mask: ['title'] } } }), {
          code: 'FST_THREADLINE_NOT_PERMITTED',
        })
        const [{ id }] = await rows(`select id from threadline.tables where names[1] = 'public.tickets'`)
        await db
          .query(`create temp table tickets (id int); create trigger t after insert on pg_temp.tickets for each row
      execute function threadline.capture_${id}('${id}', 'part'); insert into pg_temp.tickets values (9)`)
          .catch(() => {})
        t.same(
          (await trail.history('public.tickets', { id: 9 })).items,
          [],
          'nor pass a table of its own off as a captured one',
        )
      },
    )
  }
}

import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { brief, createRole, needsServer, openDatabase, openServer, poolFor, problems, storedText, user } from '../helpers/database.js'
import { answersOf, TABLES } from './answers.js'

const DUMP = readFileSync(join(import.meta.dirname, 'format-5/dump.sql'), 'utf8')
const { to, writes, reads, ...ANSWERS } = JSON.parse(readFileSync(join(import.meta.dirname, 'format-5/answers.json')))

async function openOld(t, open = openServer, dump = DUMP) {
  const database = await open(t)
  await database.exec(`${dump}; reset all`)
  return { ...database, trail: createTrail({ db: database.db, tables: TABLES }) }
}

/** Sends what a server of that release sent, and gives the rows of its last query before COMMIT. */
async function replay(db, statements) {
  const client = await db.connect()
  const results = []
  try {
    for (const { text, values } of statements) results.push(await client.query(text, values))
  } finally {
    client.release()
  }
  return results.at(-2).rows
}

async function checkUpgraded(t, database) {
  const { trail, exec } = database
  t.strictSame(await answersOf(trail, to), ANSWERS, 'every read, export and cursor is the same')
  t.same(await problems(trail), [])
  await trail.transaction(user('ada'), (tx) => tx.query(`update users set name = 'B', password = 'SECRET3', email = 'SECRET4'`))
  await exec('insert into events values (5); update users set seen = 9')
  t.same((await trail.timeline({}, { limit: 2 })).items.map(brief), ['insert events 5', 'update users 1'])
  t.equal((await trail.history('users', { id: 1 })).items.length, 3)
  t.equal((await trail.timeline(user('ada'))).items.length, ANSWERS.changes.filter((c) => c.transaction.actor?.id === 'ada').length + 1)
  t.notMatch(await storedText(database), /SECRET/)
}

for (const [name, tables] of Object.entries({ 'its tables': TABLES, 'no tables': {} })) {
  t.test(`install upgrades it, given ${name}`, async (t) => {
    const database = await openOld(t, openDatabase)
    await database.trail.install({ tables })
    await checkUpgraded(t, database)
  })
}

t.test('a day later, its old and new entries are read as one, and purged', async (t) => {
  const database = await openOld(t, openDatabase)
  const { trail, exec, rows } = database
  await trail.install()
  await exec(`alter table threadline.migrations disable trigger guard; update threadline.migrations set at = at - interval '2 days';
    alter table threadline.migrations enable always trigger guard; alter function threadline.labels_until immutable`)
  await trail.install()
  await checkUpgraded(t, database)
  t.notSame(await rows('table threadline.label_sets'), [])
  await trail.purge({ before: '9999-01-01' })
  t.same(await rows(`select from threadline.labels union all select from threadline.label_sets where transaction_id not in (select id from threadline.transactions)`), [])
})

t.test('the printed SQL upgrades it too', needsServer, async (t) => {
  const database = await openOld(t)
  const cwd = t.testdir({ 'threadline.config.json': JSON.stringify({ tables: TABLES }) })
  const sql = execFileSync(process.execPath, [resolve('dist/lib/cli/bin.js'), 'sql'], { cwd, env: {}, encoding: 'utf8' })
  await database.exec(sql)
  await database.exec(sql)
  await checkUpgraded(t, database)
})

t.test('an upgrade that is killed can be run again', needsServer, async (t) => {
  const database = await openOld(t)
  const blocker = await database.db.connect()
  await blocker.query('begin; lock table tickets')
  const killed = t.rejects(database.trail.install(), { code: '57P01' })
  const kill = `select pg_terminate_backend(pid) from pg_locks where not granted and relation = 'tickets'::regclass
    and database = (select oid from pg_database where datname = current_database())`
  for (let tries = 0; tries < 2000 && (await database.rows(kill)).length === 0; tries++) await database.rows('select pg_sleep(0.01)')
  await killed
  blocker.release(true)
  await replay(database.db, [...writes.slice(0, -1), { text: 'rollback' }])
  await database.trail.install()
  await checkUpgraded(t, database)
})

t.test('a server of the old release keeps writing and reading, on the connection that it had', needsServer, async (t) => {
  const { url, trail } = await openOld(t)
  const old = poolFor(t, url, { max: 1 })
  await replay(old, writes)
  await trail.install()
  await replay(old, writes)
  const { items } = await trail.timeline({ action: 'raise' })
  t.same(items.map(({ after, transaction }) => [after.price, transaction.actor.id]), [[3, 'old'], [2, 'old']])
  t.same((await replay(old, reads)).map(({ id }) => id), items.map(({ transaction }) => transaction.id))
})

t.test('until an upgrade gets to a table, its old triggers go on recording', needsServer, async (t) => {
  const database = await openOld(t)
  await database.exec('alter table users disable trigger _threadline_14fd1a_3_truncate')
  await database.trail.install({ tables: {} })
  await database.exec(`insert into users values (2, 'Cy', 'SECRET', 'SECRET')`)
  t.has((await database.trail.history('users', { id: 2 })).items, [{ after: { name: 'Cy', email: '[REDACTED]' } }])
  t.notMatch(await storedText(database), /SECRET/)
})

t.test('a copy of its schema alone upgrades to a new trail', async (t) => {
  const database = await openOld(t, openDatabase, DUMP.replace(/^(INSERT INTO|SELECT pg_catalog.setval).*$/gm, ''))
  const { trail, exec } = database
  await exec('insert into tickets values (1)')
  await trail.install({ tables: { notes: {}, tickets: {} } })
  await exec(`insert into notes values (2); insert into users values (3, 'Cy', 'SECRET', 'SECRET'); delete from tickets`)
  t.same((await trail.timeline()).items.map(brief), ['delete tickets 1', 'insert users 3', 'insert notes 2', 'insert tickets 1'])
  t.same(await problems(trail), [])
  t.notMatch(await storedText(database), /SECRET/)
})

for (const when of ['before', 'after']) {
  t.test(`a role that got the old release’s grants ${when} the upgrade works, and can alter nothing`, needsServer, async (t) => {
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
    t.strictSame(await answersOf(trail, to), ANSWERS)

    for (const { name } of await rows(`select 'threadline.' || tablename as name from pg_tables where schemaname = 'threadline'`)) {
      for (const sql of [`delete from ${name}`, `insert into ${name} overriding system value table ${name}`]) {
        await t.rejects(db.query(sql), { code: '42501' }, sql)
      }
    }
    await t.rejects(trail.install({ tables: { tickets: { mask: ['title'] } } }), { code: '42501' })
    await db.query(`create temp table tickets (id int); create trigger t after insert on pg_temp.tickets for each row
      execute function threadline.capture_5('5', 'part'); insert into pg_temp.tickets values (9)`).catch(() => {})
    t.same((await trail.history('public.tickets', { id: 9 })).items, [], 'nor pass a table of its own off as a captured one')
  })
}

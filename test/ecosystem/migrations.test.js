import { execFile, spawn } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { drizzle } from 'drizzle-orm/node-postgres'
import { migrate } from 'drizzle-orm/node-postgres/migrator'
import { drizzle as drizzleLite } from 'drizzle-orm/pglite'
import { migrate as migrateLite } from 'drizzle-orm/pglite/migrator'
import { createTrail } from 'fastify-threadline/postgres'
import Knex from 'knex'
import t from 'tap'
import { createRole, needs, needsExtension, openServer, poolFor, storedText } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'
import { withSealing } from '../helpers/ledger.js'
import { emptyPGlite } from '../helpers/pglite.js'
import { startLoop, until } from '../helpers/upkeep.js'
import { startPgBouncer } from '../servers/pgbouncer.js'
import { program, stopProcess } from '../servers/process.js'
import { migrationSource } from './migrations/knex.js'
import { recordedWrites, SCHEMA, startWriters } from './migrations/writers.js'

const folder = join(import.meta.dirname, 'migrations')
const DRIZZLE = { migrationsFolder: join(folder, 'drizzle') }
// Prisma's engine is a download, so its SQL is sent as that sends it: each file as one query.
const PRISMA = ['1_init', '2_roles'].map((name) => readFileSync(join(folder, 'prisma', `${name}.sql`), 'utf8'))
const CONFIG = { tables: { '*': {}, accounts: { mask: ['pin'] } }, strict: true }
const wants = [needs('pgbouncer', 'pg_repack'), await needsExtension('pg_partman'), await needsExtension('pg_repack')]
const needsTools = wants.find(({ skip }) => skip) ?? {}

const reasonsOf = async (trail, action) =>
  (await trail.transactions({ action }, { limit: 1000 })).items.map(({ action }) => action.reason).reverse()

/** Waits until nothing is left to follow. With event triggers, nothing may be. */
async function caughtUp(t, by, { rows }) {
  const behind = () =>
    rows(`select distinct threadline.table_name(root) from pg_class c, threadline.table_to_follow(c.oid) root
      where relkind in ('r', 'p') and root is not null and not threadline.is_followed(root)`)
  if (by === 'upkeep') await until(async () => (await behind()).length === 0)
  t.same(await behind(), [])
}

async function checkTrail(t, database, trail, writers) {
  await writers.stop()
  t.same(writers.errors, [], 'no write failed')
  t.ok(writers.acknowledged.length > 10)
  t.same((await recordedWrites(trail)).sort(), writers.acknowledged.sort(), 'each write has one change, by its actor')
  t.notOk(/SECRET/.test(await storedText(database)), 'no secret is stored')
  const { problems } = await trail.health()
  t.same(
    problems.filter(({ code }) => code !== 'column-unknown'),
    [],
  )
  const { seal, faults } = withSealing({ trail })
  await seal()
  t.same(await faults(), [])
}

/** A role that owns the tables and the trail, and an application that may only write rows. Both are behind PgBouncer. */
async function openSplit(t, by) {
  const database = await openServer(t)
  const { url, exec } = database
  const [owner, app] = [await createRole(t, url), await createRole(t, url)]
  await exec(`grant create on database ${new URL(url).pathname.slice(1)} to ${owner.name};
    create schema partman; create extension pg_partman schema partman; create extension pg_repack;
    grant all on schema public, partman to ${owner.name}; grant all on all tables in schema partman to ${owner.name}`)
  const pool = poolFor(t, owner.url)
  await pool.query(`alter default privileges in schema public grant all on tables to ${app.name}; ${SCHEMA};
    select partman.create_parent('public.events', 'id', 'native', '20', p_premake := 2)`)
  const trail = createTrail({ db: pool, ...CONFIG })
  await trail.install()
  await pool.query(
    docCode('docs/operations.md', 'Keep the application out')
      .replace(/^.* on tickets .*$/m, '')
      .replaceAll(/\bapp;/g, `${app.name};`),
  )
  if (by === 'ddl') await createTrail({ db: database.db, ddl: true }).install()

  const [ownerBouncer, appBouncer] = await Promise.all([owner, app].map((role) => startPgBouncer(role.url, 3)))
  t.teardown(() => Promise.all([ownerBouncer.stop(), appBouncer.stop()]))
  return {
    ...database,
    trail,
    pool,
    ownerUrl: ownerBouncer.url,
    appTrail: createTrail({ db: poolFor(t, appBouncer.url) }),
  }
}

/** Three processes with a quick loop, so that rounds meet migrations. It gives what they have logged. */
async function startProcesses(t, url) {
  const logs = []
  const starting = [1, 2, 3].map(() => {
    const child = spawn(process.execPath, ['--import=tsx', join(folder, 'loop.js'), url], {
      stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    })
    t.teardown(() => stopProcess(child, 'SIGKILL'))
    child.stdout.on('data', (line) => logs.push(String(line)))
    return new Promise((resolve, reject) => child.once('message', resolve).once('exit', reject))
  })
  await Promise.all(starting)
  return logs
}

for (const by of ['upkeep', 'ddl']) {
  t.test(`${by} follows real tools while writers run`, needsTools, async (t) => {
    const database = await openSplit(t, by)
    const { url, rows, trail, pool, ownerUrl, appTrail } = database
    const logs = by === 'upkeep' ? await startProcesses(t, ownerUrl) : []
    const writers = startWriters(appTrail, ['accounts', 'visits', 'events'])
    t.teardown(writers.stop)
    const changes = async () => (await reasonsOf(trail, 'threadline.schema.changed')).join('\n')
    const last = async (table) => (await trail.timeline({ table }, { limit: 1 })).items[0]

    await t.test('pg_partman', async (t) => {
      const parts = async () => (await rows(`select from pg_inherits where inhparent = 'events'::regclass`)).length
      const before = await parts()
      await until(async () => (await pool.query('call partman.run_maintenance_proc()'), (await parts()) > before + 1))
      await caughtUp(t, by, database)
    })

    await t.test('Knex', async (t) => {
      const knex = Knex({ client: 'pg', connection: ownerUrl, migrations: { migrationSource } })
      t.teardown(() => knex.destroy())
      await knex.migrate.latest()
      await caughtUp(t, by, database)
      if (by === 'ddl') t.has(await last('articles'), { op: 'insert', after: { state: 'draft' } })
      await knex('articles').insert({ state: 'live', edit_token: 'SECRET' })
      t.has(await last('articles'), { after: { state: 'live', edit_token: '[REDACTED]' } })
      t.match(await changes(), /visits: .*retyped n from integer to bigint/)
    })

    await t.test('Drizzle', async (t) => {
      await migrate(drizzle(poolFor(t, ownerUrl)), DRIZZLE)
      await caughtUp(t, by, database)
      await pool.query(`insert into teams values (1, 'a'); insert into members values (1, 0)`)
      t.same((await last('members')).key, { team_id: '1', account_id: '0' })
    })

    await t.test("Prisma's SQL", async (t) => {
      for (const sql of PRISMA) await poolFor(t, ownerUrl).query(sql)
      await caughtUp(t, by, database)
      await pool.query(`insert into "Profile" values ('a', 'SECRET'); insert into "_ProfileToaccounts" values (1, 0)`)
      t.has([await last('"Profile"'), await last('"_ProfileToaccounts"')], [{ key: { id: 'a' } }, { op: 'insert' }])
    })

    await t.test('CREATE INDEX CONCURRENTLY, held up by an old snapshot', async (t) => {
      await pool.query('create table slow (id int primary key); alter table visits add note text')
      const reader = await pool.connect()
      await reader.query('begin isolation level repeatable read; select 1')
      const built = poolFor(t, ownerUrl).query('create index concurrently on slow (id)')
      await sleep(1200)
      await reader.query('commit').finally(() => reader.release())
      await built
      await pool.query('reindex table concurrently visits')
      await caughtUp(t, by, database)
      t.same(await rows('select from pg_index where not indisvalid'), [])
    })

    await t.test('pg_repack', async (t) => {
      const before = await changes()
      // It takes no URL.
      const { hostname, port, username, password, pathname } = new URL(url)
      const server = [
        '--host',
        hostname,
        '--port',
        port || '5432',
        '--username',
        username,
        '--dbname',
        pathname.slice(1),
      ]
      const args = [...server, '--no-kill-backend', '--table=accounts', '--table=visits', '--parent-table=events']
      const { stderr } = await promisify(execFile)(program('pg_repack'), args, {
        env: { ...process.env, PGPASSWORD: password },
      })
      t.notMatch(stderr, /WARNING|ERROR/)
      if (by === 'upkeep') await caughtUp(t, by, database)
      await pool.query('alter table accounts add check (id >= 0); alter table visits add check (id >= 0)')
      t.equal(await changes(), before, 'a repack is no change of schema')
    })

    t.same(await reasonsOf(trail, 'threadline.capture.interrupted'), [])
    await checkTrail(t, database, trail, writers)

    await t.test("pg_partman's retention is a gap", async (t) => {
      await pool.query(`select partman.drop_partition_id('public.events', p_retention := 1, p_keep_table := false)`)
      await caughtUp(t, by, database)
      t.match(await reasonsOf(trail, 'threadline.capture.interrupted'), [/events: a partition/])
      t.same(await trail.asOf('events', { id: 1 }, new Date(Date.now() + 1000)), { state: 'unknown' })
    })
    t.same(logs, [])
  })

  t.test(`${by} follows Drizzle and Prisma's SQL on PGlite`, async (t) => {
    const db = await emptyPGlite()
    const database = { rows: async (sql) => (await db.query(sql)).rows }
    await db.exec(`${SCHEMA}; create table rest partition of events default`)
    const trail = createTrail({ db, ...CONFIG, ddl: by === 'ddl' })
    await trail.install()
    const loop = by === 'upkeep' && (await startLoop(t, db))
    const writers = startWriters(trail, ['accounts', 'visits', 'events'])
    t.teardown(writers.stop)
    await migrateLite(drizzleLite(db), DRIZZLE)
    for (const sql of PRISMA) await db.exec(sql)
    await caughtUp(t, by, database)
    await db.exec(`insert into "Profile" values ('a', 'SECRET')`)
    t.equal((await trail.timeline({ table: '"Profile"' })).items.length, 1)
    await until(() => writers.acknowledged.length > 10)
    t.same(await reasonsOf(trail, 'threadline.capture.interrupted'), [])
    await checkTrail(t, database, trail, writers)
    if (loop) await loop.app.close()
  })
}

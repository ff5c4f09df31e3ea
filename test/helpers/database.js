import { randomUUID } from 'node:crypto'
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'
import { findProgram } from '../servers/process.js'
import { emptyPGlite } from './pglite.js'
import { servePGlite } from './pglite-socket.js'

const { TEST_DATABASE_URL, TEST_SLOW } = process.env

/** Test options for a test that takes many seconds. It runs on a server, and on PGlite only under `--slow`. */
export const slow = { skip: !TEST_DATABASE_URL && !TEST_SLOW && 'is slow (npm test -- --slow)' }

/** All of a list of cases on a server or under `--slow`, and otherwise every third. */
export const someOf = (cases) => cases.filter((_, i) => !slow.skip || i % 3 === 0)

/** Test options for what PGlite cannot do, such as two transactions at once or a second login. */
export const needsServer = { skip: !TEST_DATABASE_URL && 'needs a server (npm run test:postgres)' }

/** `needsServer`, and these programs too. */
export function needs(...programs) {
  if (needsServer.skip) return needsServer
  const missing = programs.filter((name) => !findProgram(name))
  return { skip: missing.length > 0 && `needs ${missing.join(' and ')}` }
}
export const needsDump = needs('initdb', 'pg_dump', 'psql')

export async function once(url, sql) {
  const client = new pg.Client(url)
  await client.connect()
  return client.query(sql).finally(() => client.end())
}

/**
 * Test options that skip, visibly, when there is no server or it lacks an extension. Await it before a file's first
 * test: tap ends the file as soon as no test is waiting.
 */
export async function needsExtension(name) {
  if (needsServer.skip) return needsServer
  const { rowCount } = await once(TEST_DATABASE_URL, `select from pg_available_extensions where name = '${name}'`)
  return { skip: rowCount === 0 && `needs the ${name} extension` }
}

/** A pool that ends with the test. */
export function poolFor(t, url, options) {
  const pool = new pg.Pool({ connectionString: url, ...options }).on('error', () => {})
  t.teardown(() => pool.ending || pool.end())
  return pool
}

async function createDatabase(t) {
  const name = `test_${randomUUID().replaceAll('-', '')}`
  await once(TEST_DATABASE_URL, `create database ${name}`)
  t.teardown(() => once(TEST_DATABASE_URL, `drop database ${name} with (force)`))
  return Object.assign(new URL(TEST_DATABASE_URL), { pathname: `/${name}` }).href
}

/** An empty database with a URL and a `pg` pool: on the server at TEST_DATABASE_URL, or else in PGlite behind a socket. */
export async function openServer(t, poolOptions, pglite) {
  const url = await (TEST_DATABASE_URL ? createDatabase(t) : servePGlite(t, await emptyPGlite(pglite)))
  const db = poolFor(t, url, poolOptions)
  return { db, url, exec: (sql) => db.query(sql), rows: async (...args) => (await db.query(...args)).rows }
}

/** An empty database: on the server at TEST_DATABASE_URL, or else in PGlite. */
export async function openDatabase(t, pglite) {
  if (TEST_DATABASE_URL) return openServer(t)
  const db = await emptyPGlite(pglite)
  return { db, exec: (sql) => db.exec(sql), rows: async (...args) => (await db.query(...args)).rows }
}

export const TICKETS = 'create table tickets (id int primary key, title text, status text)'

/** A database with `ddl` applied and `tables` captured. `changes()` gives the whole timeline, oldest first. */
export async function openTrail(t, { ddl = TICKETS, tables = { tickets: {} }, server, pool } = {}) {
  const pglite = { withTrail: true }
  const database = await (server || pool ? openServer(t, pool, pglite) : openDatabase(t, pglite))
  await database.exec(ddl)
  const trail = createTrail({ db: database.db, tables })
  await trail.install()
  const changes = async (filter) => (await trail.timeline(filter, { limit: 10_000 })).items.reverse()
  // PGlite's clock ticks in milliseconds, so a moment is kept apart from the writes on either side of it.
  const now = async () => {
    const [{ at }] = await database.rows(`select to_char(clock_timestamp() at time zone 'UTC',
      'YYYY-MM-DD"T"HH24:MI:SS.US"Z"') as at from (select pg_sleep(0.002) offset 0) pause`)
    await database.rows('select pg_sleep(0.002)')
    return at
  }
  return { ...database, trail, changes, now }
}

export const user = (id) => ({ actor: { type: 'user', id: String(id) } })

/** Every stored row of the trail as text, to search for what must not be there. */
export async function storedText({ rows }) {
  const tables = await rows(`select tablename from pg_tables where schemaname = 'threadline'`)
  const parts = []
  for (const { tablename } of tables) parts.push(...(await rows(`select t::text from threadline.${tablename} t`)))
  return JSON.stringify(parts)
}

/** A role with no rights, and the URL that logs in as it. */
export async function createRole(t, url) {
  const name = `role_${randomUUID().slice(0, 8)}`
  await once(url, `create role ${name} login password 'secret'`)
  t.teardown(() => once(url, `drop owned by ${name} cascade; drop role ${name}`))
  return { name, url: Object.assign(new URL(url), { username: name, password: 'secret' }).href }
}

/** A change in a few words, such as "insert tickets 7". */
export const brief = ({ op, table, key }) => [op, table.replace('public.', ''), ...Object.values(key ?? {})].join(' ')

/** The problems that coverage finds, over all tables. */
export const problems = async (trail) => (await trail.coverage()).flatMap((table) => table.problems)
export const codes = async (trail) => (await problems(trail)).map(({ code }) => code)

/** The latest changes in a few words each, oldest first. */
export const timeline = async (trail) => (await trail.timeline()).items.map(brief).reverse()

import { randomUUID } from 'node:crypto'
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'
import tap from 'tap'
import { startPostgres } from '../servers/postgres.js'
import { findProgram } from '../servers/process.js'
import { startPGlite } from './pglite.js'

const { TEST_DATABASE_URL } = process.env

/** Test options that skip, visibly, when a program is missing. */
export const needs = (...programs) => {
  const missing = programs.filter((name) => !findProgram(name))
  return { skip: missing.length > 0 && `needs ${missing.join(' and ')}` }
}
export const needsServer = TEST_DATABASE_URL ? {} : needs('initdb')
export const needsDump = needs('initdb', 'pg_dump', 'psql')

let embedded
let cluster
const closers = []
tap.teardown(async () => {
  for (const close of closers) await close()
})

async function serverUrl() {
  if (TEST_DATABASE_URL) return TEST_DATABASE_URL
  if (!cluster) {
    cluster = await startPostgres()
    closers.push(cluster.stop)
  }
  return cluster.url
}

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
  const { rowCount } = await once(await serverUrl(), `select from pg_available_extensions where name = '${name}'`)
  return { skip: rowCount === 0 && `needs the ${name} extension` }
}

/** A pool that ends with the test. */
export function poolFor(t, url, options) {
  const pool = new pg.Pool({ connectionString: url, ...options }).on('error', () => {})
  t.teardown(() => pool.ending || pool.end())
  return pool
}

/** An empty database on a real server. */
export async function openServer(t, poolOptions) {
  const admin = await serverUrl()
  const name = `test_${randomUUID().replaceAll('-', '')}`
  await once(admin, `create database ${name}`)
  t.teardown(() => once(admin, `drop database ${name} with (force)`))
  const url = Object.assign(new URL(admin), { pathname: `/${name}` }).href
  const db = poolFor(t, url, poolOptions)
  return { db, url, exec: (sql) => db.query(sql), rows: async (...args) => (await db.query(...args)).rows }
}

/** An empty database: on the server at TEST_DATABASE_URL, or else in PGlite. */
export async function openDatabase(t) {
  if (TEST_DATABASE_URL) return openServer(t)
  if (!embedded) {
    embedded = await startPGlite()
    closers.push(() => embedded.close())
  }
  const db = embedded
  await db.exec('rollback; reset session authorization; reset all')
  const { rows } = await db.query(
    `select quote_ident(nspname) as name from pg_namespace where nspname !~ '^pg_' and nspname <> 'information_schema'`,
  )
  await db.exec(`${rows.map(({ name }) => `drop schema ${name} cascade;`).join('')} create schema public`)
  return { db, exec: (sql) => db.exec(sql), rows: async (...args) => (await db.query(...args)).rows }
}

export const TICKETS = 'create table tickets (id int primary key, title text, status text)'

/** A database with `ddl` applied and `tables` captured. `changes()` gives the whole timeline, oldest first. */
export async function openTrail(t, { ddl = TICKETS, tables = { tickets: {} }, server, pool } = {}) {
  const database = await (server || pool ? openServer(t, pool) : openDatabase(t))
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

import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import threadlinePostgres from 'fastify-threadline/postgres'
import { runDoc } from '../helpers/docs.js'
import { openPool } from '../helpers/pool.js'

/** Runs a recipe of the docs against this package's libraries. */
export const recipe = (page, heading, given, wanted) =>
  runDoc(`docs/${page}.md`, heading, given, wanted, import.meta.dirname)

/** A trail with the audited pool of the docs, made from this package's `pg`. */
export async function openStack(t) {
  const database = await openPool(t, { max: 3 })
  const { pool } = await recipe('databases', 'pg', { connectionString: database.url }, ['pool'])
  pool.on('error', () => {})
  t.teardown(() => pool.ending || pool.end())
  return { ...database, pool, connectionString: database.url }
}

/** Async, as real auth is. */
export async function authenticate({ headers }) {
  await sleep(1)
  return headers.user ? { id: headers.user } : null
}

export const actorFn = ({ user }) => (user ? { type: 'user', id: user.id } : null)

export function newApp(t, options) {
  const app = Fastify({ forceCloseConnections: true, ...options })
  t.teardown(() => app.close())
  return app
}

/** An app whose users are signed in by a hook. */
export async function openApp(t, db) {
  const app = newApp(t)
  await app.register(threadline, { actorFn })
  await app.register(threadlinePostgres, { db })
  app.addHook('preHandler', async (request) => {
    request.user = await authenticate(request)
  })
  return app
}

export const USERS = Array.from({ length: 30 }, (_, i) => `user-${i}`)

/**
 * Has 30 users and a visitor each call `write(user, id)` three times, all at once. A write stores the tickets `id` plus
 * each of `offsets`. Gives the writer that each ticket should have.
 */
export async function crowd(write, offsets = [0]) {
  const expected = {}
  const visits = [...USERS, null].map(async (user, index) => {
    for (const round of [1, 2, 3]) {
      const id = round * 1000 + index * 10
      for (const offset of offsets) expected[id + offset] = user
      await write(user, id)
    }
  })
  await Promise.all(visits)
  return expected
}

/** Posts JSON as a user, over a real connection, and throws unless it succeeds. */
export async function post(url, user, body = {}) {
  const headers = { 'content-type': 'application/json', ...(user && { user }) }
  const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(body) })
  const text = await response.text()
  if (!response.ok) throw new Error(`${response.status} ${text}`)
  return text
}

export const listen = (app) => app.listen({ host: '127.0.0.1', port: 0 })

/** This package's warnings, as they are emitted during the test. */
export function warningsOf(t) {
  const warnings = []
  const collect = (warning) => warning.name === 'ThreadlineWarning' && warnings.push(warning)
  process.on('warning', collect)
  t.teardown(() => process.off('warning', collect))
  return warnings
}

export const cookieOf = (headers) =>
  headers
    .getSetCookie()
    .map((line) => line.split(';')[0])
    .filter((pair) => !pair.endsWith('='))
    .join('; ')

import threadlinePostgres from 'fastify-threadline/postgres'
import { setTimeout as sleep } from 'node:timers/promises'
import { buildApp, loggingTo } from './app.js'

export const actorFn = ({ headers }) => (headers.user ? { type: 'user', id: headers.user } : null)

/** An app with the postgres plugin on an installed trail. The header `user` names the actor. `errors()` are those logged. */
export async function auditedApp(t, db, options = {}, { core = { actorFn }, fastify } = {}) {
  const lines = []
  const app = await buildApp(t, core, { ...loggingTo(lines), forceCloseConnections: true, ...fastify })
  await app.register(threadlinePostgres, { db, install: false, ...options })
  return Object.assign(app, { errors: () => lines.filter(({ level }) => level >= 40) })
}

/** Gives a function for the transactions since it was last called, oldest first. So tests can share a database. */
export async function newRecords(trail) {
  const seen = new Set()
  async function next() {
    const { items } = await trail.transactions({}, { limit: 10_000 })
    return items.filter(({ id }) => !seen.has(id) && seen.add(id)).reverse()
  }
  await next()
  /** Waits until there are `count` of them. */
  next.atLeast = async (count) => {
    const found = []
    for (let tries = 0; found.length < count && tries < 300; tries++) found.push(...(await sleep(10).then(next)))
    return found
  }
  return next
}

export const outcome = ({ action }) => [action.name, action.status, action.details?.statusCode]

/** A pool that passes each statement that stores records to `intercept`, with a function that runs it. */
export function intercepting(pool, intercept) {
  return {
    totalCount: 0,
    query: (...args) => pool.query(...args),
    async connect() {
      const client = await pool.connect()
      return {
        on: (...args) => client.on(...args),
        off: (...args) => client.off(...args),
        release: (destroy) => client.release(destroy),
        query: (text, values) =>
          text.includes('record_action())')
            ? intercept(() => client.query(text, values), JSON.parse(values[0]))
            : client.query(text, values),
      }
    },
  }
}

export function gate() {
  let open
  return Object.assign(new Promise((resolve) => (open = resolve)), { open })
}

/** Replaces a method until the test ends. `t.capture` takes a stack for each call, which costs seconds. */
export function replace(t, object, key, method) {
  const original = object[key]
  object[key] = method
  t.teardown(() => void (object[key] = original))
}

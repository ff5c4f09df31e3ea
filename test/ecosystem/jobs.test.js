import { setTimeout as sleep } from 'node:timers/promises'
import PgBoss from 'pg-boss'
import t from 'tap'
import { needsServer } from '../helpers/database.js'
import { INSERT } from '../helpers/pool.js'
import { crowd, openApp, openStack, recipe } from './helpers.js'

process.env.NO_LOG_SUCCESS = '1'

/** Each user queues jobs, and the first request starts the worker. Gives the changes once `extra` more are there. */
async function queueAsCrowd(t, { pool, changes }, start, enqueue, extra = 0) {
  const app = await openApp(t, pool)
  let worker
  app.post('/', async ({ body: { id } }) => void (await enqueue(await (worker ??= start()), id)))
  const expected = await crowd(async (user, id) => {
    const headers = { ...(user && { user }), 'x-correlation-id': `by ${user}` }
    const reply = await app.inject({ method: 'POST', url: '/', headers, payload: { id } })
    if (reply.statusCode !== 200) throw new Error(reply.body)
  })
  const count = Object.keys(expected).length + extra
  for (let tries = 0; tries < 600 && (await changes()).length < count; tries++) await sleep(100)
  const stored = (await changes()).map(({ key, transaction }) => [
    key.id,
    [transaction.actor, transaction.correlationId],
  ])
  const asJob = ([id, user]) => [id, [{ type: 'job', id: 'close-ticket' }, `by ${user}`]]
  return [Object.fromEntries(stored), Object.fromEntries(Object.entries(expected).map(asJob))]
}

t.test('pg-boss, first started from a request', needsServer, async (t) => {
  const stack = await openStack(t)
  const boss = new PgBoss({ connectionString: stack.connectionString, pollingIntervalSeconds: 0.5 })
  await boss.start()
  t.teardown(() => boss.stop({ graceful: true, wait: true }))
  await boss.createQueue('close-ticket')
  const closeTicket = (id) => stack.pool.query(INSERT, [id])
  const { start, enqueue } = await recipe('jobs', 'pg-boss', { boss, closeTicket }, ['start', 'enqueue'])
  t.strictSame(...(await queueAsCrowd(t, stack, start, (_worker, id) => enqueue(id))))
})

t.test('Graphile Worker, first started from a request', needsServer, async (t) => {
  const stack = await openStack(t)
  const closeTicket = (id) => stack.pool.query(INSERT, [id])
  const otherTasks = { unwrapped: () => closeTicket(1) }
  const given = { connectionString: stack.connectionString, closeTicket, otherTasks }
  const { start, enqueue } = await recipe('jobs', 'Graphile Worker', given, ['start', 'enqueue'])
  const startWithJob = async () => {
    const runner = await start()
    t.teardown(() => runner.stop())
    await runner.addJob('unwrapped')
    return runner
  }
  const [stored, expected] = await queueAsCrowd(t, stack, startWithJob, enqueue, 1)
  t.strictSame(stored, { ...expected, 1: [null, null] }, 'a task with no context of its own has no actor')
})

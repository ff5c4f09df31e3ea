import { setTimeout as sleep } from 'node:timers/promises'
import threadlinePostgres from 'fastify-threadline/postgres'
import t from 'tap'
import { buildApp, loggingTo } from '../helpers/app.js'
import { openDatabase, slow, user } from '../helpers/database.js'
import { drain, failure, key, publicKey } from '../helpers/ledger.js'

async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    if (tries === 1000) throw new Error(`Never happened: ${condition}`)
    await sleep(20)
  }
}

t.test('sealing goes on past a callback that never settles, which is logged and called again', slow, async (t) => {
  const { db } = await openDatabase(t)
  async function hanging(name) {
    const [lines, kept] = [[], []]
    const callbacks = { onCheckpoint: (text) => kept.push(text), lastCheckpoint: () => kept.at(-1) }
    let calls = 0
    const hangsOnce = (text) => (calls++ === 0 ? new Promise(() => {}) : callbacks[name](text))
    const app = await buildApp(t, {}, loggingTo(lines))
    const seal = { key, interval: 10, ...callbacks, [name]: hangsOnce }
    await app.register(threadlinePostgres, { db, schema: name, seal })
    await app.ready()
    const trail = app.auditTrail
    const feedHas = async (count) => (await drain(trail).catch(() => {}))?.items.length === count
    for (const count of [1, 2]) {
      await trail.recordAction(user('ada'), 'seen')
      await until(() => feedHas(count))
    }
    await until(() => kept.length > 0)
    await app.close()
    t.match(lines, [{ level: 50, err: failure('CALLBACK_TIMED_OUT', name) }, { msg: /works again/ }], name)
    for (const checkpoint of kept) t.has(await trail.verify({ publicKey, checkpoint }), { ok: true, sealed: 2 })
  }
  await Promise.all(['onCheckpoint', 'lastCheckpoint'].map(hanging))
})

t.test('nothing is signed or handed out until lastCheckpoint has answered', async (t) => {
  const { db, rows } = await openDatabase(t)
  const kept = []
  const app = await buildApp(t)
  const seal = {
    key,
    interval: 10,
    onCheckpoint: (text) => kept.push(text),
    lastCheckpoint: () => new Promise(() => {}),
  }
  await app.register(threadlinePostgres, { db, seal })
  await app.auditTrail.recordAction(user('ada'), 'seen')
  await app.ready()
  await until(async () => (await rows('select from threadline.ledger')).length === 1)
  await app.close()
  t.same([kept, await rows('table threadline.checkpoints')], [[], []])
})

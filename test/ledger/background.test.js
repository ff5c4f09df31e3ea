import { setTimeout as sleep } from 'node:timers/promises'
import threadlinePostgres, { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { buildApp, loggingTo } from '../helpers/app.js'
import { needs, openDatabase, poolFor, TICKETS, user } from '../helpers/database.js'
import { runDoc } from '../helpers/docs.js'
import { failure, key, lastTransaction, openLedger, publicKey, unguarded } from '../helpers/ledger.js'
import { mount, textOf } from '../helpers/operator.js'
import { startPostgres } from '../servers/postgres.js'

const tables = { tickets: {} }

async function until(condition) {
  for (let tries = 0; tries < 1000; tries++) {
    if (await condition()) return
    await sleep(20)
  }
  throw new Error(`Never happened: ${condition}`)
}

t.test('the docs’ set-up seals from start to close, and the feed’s loop gets it all', async (t) => {
  const { db, exec } = await openDatabase(t)
  await exec(TICKETS)
  const kept = []
  const checkpoints = { put: (text) => kept.push(text), latest: () => kept.at(-1) }
  const app = await buildApp(t)
  await runDoc('docs/ledger.md', 'Seal in the background', {
    app,
    db,
    tables,
    checkpoints,
    process: { env: { THREADLINE_SEAL_KEY: key } },
  })
  await app.ready()
  await until(() => kept.length === 1)
  await exec('insert into tickets values (1)')
  await app.close()
  const trail = createTrail({ db })
  t.match(await trail.verify({ publicKey, checkpoint: kept[1] }), { ok: true, sealed: 2, unsealed: 0 })

  const items = []
  await runDoc('docs/ledger.md', 'The feed', { trail, saved: { get: () => null, put: (page) => items.push(...page) } })
  t.same(
    items.map(({ position }) => position),
    [0, 1],
  )
})

t.test('it logs an outage or a failing callback, and goes on after it', needs('initdb'), async (t) => {
  const cluster = await startPostgres()
  t.teardown(cluster.stop)
  const db = poolFor(t, cluster.url)
  await db.query(TICKETS)
  const lines = []
  const kept = []
  let refusals = 1
  const onCheckpoint = async (text) => {
    if (refusals-- > 0) throw new Error('The bucket is down')
    kept.push(text)
  }
  const app = await buildApp(t, {}, loggingTo(lines))
  await app.register(threadlinePostgres, { db, tables, seal: { key, onCheckpoint, interval: 10 } })
  await app.ready()
  await until(() => kept.length === 1)
  t.match(lines, [{ level: 50, err: { message: 'The bucket is down' } }, { msg: /works again/ }])

  await cluster.crash()
  await until(() => db.query('insert into tickets values (1)').catch(() => false))
  await until(() => kept.length === 2)
  t.match(lines[2], { level: 50, msg: /Sealing the audit trail failed/ })
  t.match(await app.auditTrail.verify({ publicKey, checkpoint: kept[1] }), { ok: true, unsealed: 0 })
  t.notOk(JSON.stringify(lines).includes(key.slice(-40)))
  await app.close()
})

t.test('a bad option fails the boot, and `true` needs no key', async (t) => {
  const { db } = await openDatabase(t)
  const boot = async (seal) => {
    const app = await buildApp(t)
    await app.register(threadlinePostgres, { db, seal })
    await app.ready()
    return app
  }
  await t.rejects(boot({ key: undefined }), failure('INVALID_SEAL_KEY'))
  await t.rejects(boot({ key, intervall: 5 }), failure('INVALID_OPTIONS', /intervall/))
  const error = await boot(key).catch((error) => error)
  t.match(error, failure('INVALID_OPTIONS', /seal/))
  t.notOk(error.message.includes(key.slice(-40)))
  const app = await boot(true)
  await app.auditTrail.recordAction(user('ada'), 'seen')
  await app.close()
  t.match((await createTrail({ db }).feed()).items, [{ transaction: { action: { name: 'seen' } } }])
})

t.test('the pages show the lag, what is sealed, and what was erased', async (t) => {
  const { trail, db, exec, seal } = await openLedger(t, { tables: { tickets: { mask: ['status'] } } })
  const { app } = await mount(t, db)
  const page = async (url) => textOf(await app.inject(`/audit${url}`))
  await trail.transaction({ ...user('ann'), remoteIp: '::1', requestId: 'r' }, (tx) =>
    tx.query(`insert into tickets values (1, 'private', 'x'), (2, '[ERASED]', 'x')`),
  )
  const url = `/transactions/${await lastTransaction(trail)}`
  t.match(await page('/coverage'), /never been sealed/)
  t.match(await page(url), /Sealnot sealed/)
  await trail.seal()
  t.match(await page(url), /sealed at position 1, with no signature/)
  await seal()
  t.match(await page('/coverage'), /2 transactions sealed\. Everything is sealed/)

  await trail.erase({ table: 'tickets', key: { id: 1 }, columns: ['title'] }, { reason: 'asked' })
  await trail.erase(user('ann'), { reason: 'asked' })
  t.match(await page('/coverage'), /2 transactions not sealed yet: sealing lags by \d+ second/)
  const { body } = await app.inject(`/audit${url}`)
  const cells = [...body.matchAll(/<th scope="row">(?:title|status)<\/th><td><\w+ class="([^"]*)"[^>]*>([^<]*)/g)].map(
    (match) => match.slice(1).join(': '),
  )
  t.same(cells, ['value: [ERASED]', 'badge: redacted', 'badge erased: erased', 'badge: redacted'])
  t.match(await page(url), /Whouser erased \w{8}.*RequesterasedIP addresserased.*sealed at position 1/)
  t.match(await page('/rows/tickets?id=1&at=2999-01-01'), /titleerased/)

  await exec(unguarded(`update checkpoints set note = 'x'`))
  t.match(await page('/coverage'), /checkpoint that the database holds is damaged/)
  t.match(await page(url), /with no signature/)
})

import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { createTrail, verifyProof } from 'fastify-threadline/postgres'
import t from 'tap'
import {
  createRole,
  needs,
  needsDump,
  needsServer,
  once,
  openDatabase,
  openServer,
  poolFor,
  storedText,
  TICKETS,
  user,
} from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'
import { drain, failure, key, lastTransaction, openLedger, publicKey, withSealing } from '../helpers/ledger.js'
import { startPgBouncer } from '../servers/pgbouncer.js'
import { startPostgres } from '../servers/postgres.js'
import { program } from '../servers/process.js'
import { TABLES } from '../upgrade/scenarios/format-5.js'

const reason = 'asked'
const dump = (url) => execFileSync(program('pg_dump'), [url])
const restore = (url, input) => execFileSync(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', url], { input })

/** Seals, feeds and proves all that is stored, and then erases and purges it. */
async function useEverything(t, database, target) {
  const { trail, seal, verify } = withSealing(database)
  const byId = (a, b) => a.id - b.id
  await seal()
  t.match(await verify(), { ok: true, unsealed: 0, problems: { length: 0 } })
  const { items } = await drain(trail)
  t.strictSame(
    items.flatMap(({ changes }) => changes).sort(byId),
    (await trail.timeline({}, { limit: 10_000 })).items.sort(byId),
  )
  for (const { transaction, changes } of items)
    t.strictSame(verifyProof(await trail.prove(transaction.id), { publicKey }), { transaction, changes })
  t.ok((await trail.erase(target, { reason })).changes > 0)
  t.ok((await trail.erase(user('ada'), { reason })).transactions > 0)
  t.notMatch(await storedText(database), /\bada\b/)
  t.match(await verify(), { ok: true })
  await trail.purge({ before: items.at(-1).transaction.at })
  t.match(await verify(), { ok: true })
}

t.test('a trail of format 5', async (t) => {
  const database = await openDatabase(t)
  await database.exec(`${readFileSync('test/upgrade/format-5/dump.sql', 'utf8')}; reset all`)
  const trail = createTrail({ db: database.db, tables: TABLES })
  await t.rejects(trail.seal(), failure('NOT_INSTALLED'))
  await t.rejects(trail.verify(), failure('NOT_INSTALLED'))
  await trail.install()
  await useEverything(t, { ...database, trail }, { table: 'users', key: { id: 1 } })
})

t.test('behind PgBouncer', needs('initdb', 'pgbouncer'), async (t) => {
  const database = await openServer(t)
  await database.exec(TICKETS)
  const bouncer = await startPgBouncer(database.url, 2)
  t.teardown(bouncer.stop)
  const trail = createTrail({ db: poolFor(t, bouncer.url), tables: { tickets: {} } })
  await trail.install()
  await Promise.all(
    [1, 2, 3, 4].map(async (n) => {
      await trail.transaction(user('ada'), (tx) =>
        tx.query(`insert into tickets select generate_series(${n}000, ${n}100), 'x'`),
      )
      await trail.seal({ key })
    }),
  )
  await useEverything(t, { ...database, trail }, { table: 'tickets', columns: ['title'] })
})

t.test('a restore into a new cluster, and a prepared transaction that is left', needsDump, async (t) => {
  const old = await openLedger(t, { server: true })
  await old.exec('begin; insert into tickets values (9); rollback')
  await old.exec('insert into tickets values (1)')
  const checkpoint = await old.seal()
  const { cursor } = await drain(old.trail)
  await old.exec('insert into tickets values (2)')

  const cluster = await startPostgres({ fsync: 'off', max_prepared_transactions: '1' })
  t.teardown(cluster.stop)
  restore(cluster.url, dump(old.url))
  const db = poolFor(t, cluster.url)
  const trail = createTrail({ db, tables: { tickets: {} } })
  await trail.install()
  await once(cluster.url, `begin; insert into tickets values (4); prepare transaction 'left'`)
  await db.query('insert into tickets values (3)')
  for (let round = 0; round < 3; round++) await trail.seal({ key, checkpoint })
  await db.query(`commit prepared 'left'`)
  await trail.seal({ key })
  t.match(await trail.verify({ publicKey, checkpoint }), { ok: true, unsealed: 0 })
  t.same(
    (await drain(trail, cursor)).items.flatMap(({ changes }) => changes.map(({ key }) => key.id)),
    ['2', '3', '4'],
  )
})

t.test('yesterday’s backup fails against today, and sealing goes on only by a sealed step', needsDump, async (t) => {
  const { trail, db, url, exec, seal, faults } = await openLedger(t, { server: true })
  const yesterday = await seal()
  const backup = dump(url)
  await exec('insert into tickets values (1)')
  const today = await seal()
  const { cursor } = await drain(trail)
  await exec('drop table tickets; drop schema threadline cascade')
  restore(url, backup)

  t.same(await faults(), ['rolled_back'])
  await t.rejects(trail.feed({ cursor }), failure('CURSOR_DIVERGED'))
  await exec('insert into tickets values (1)')
  await t.rejects(seal(), failure('LEDGER_DIVERGED'))
  const resumed = await createTrail({ db }).seal({ key, checkpoint: today, resume: 'Restored after incident 212' })
  t.match(resumed, /^example\.com\/audit\/resumed\/\d+\n3\n/)
  t.same(await faults(), ['checkpoint_mismatch'])
  await t.rejects(trail.feed({ cursor }), failure('CURSOR_DIVERGED'), 'though its position exists again')
  t.equal(await seal(), resumed, 'a sealer that was refusing follows')
  for (const checkpoint of [yesterday, resumed]) t.same(await faults({ checkpoint }), [])
  t.match(verifyProof(await trail.prove(await lastTransaction(trail)), { publicKey }).transaction, {
    action: { name: 'threadline.seal.resumed', reason: /incident 212/ },
    meta: { lastSize: '2' },
  })
})

t.test('the documented grants', needsServer, async (t) => {
  const { url, exec, faults } = await openLedger(t, { server: true })
  const as = async (file, heading, name) => {
    const role = await createRole(t, url)
    await exec(docCode(file, heading).replaceAll(new RegExp(`(to|from) ${name};`, 'g'), `$1 ${role.name};`))
    const db = poolFor(t, role.url)
    return { db, trail: createTrail({ db }) }
  }
  const app = await as('docs/operations.md', 'Keep the application out', 'app')
  const sealer = await as('docs/ledger.md', "A sealer's role", 'sealer')
  await app.trail.transaction(user('ada'), (tx) => tx.query(`insert into tickets select generate_series(1, 100), 'x'`))
  await t.rejects(app.trail.seal({ key }), failure('NOT_PERMITTED'))
  await sealer.trail.seal({ key })
  await sealer.trail.seal({ key, resume: 'a drill' })

  const target = { table: 'tickets', key: { id: 1 } }
  for (const { trail, db } of [app, sealer]) {
    await t.rejects(trail.erase(target, { reason }), failure('NOT_PERMITTED', /may not erase/))
    await t.rejects(trail.erase(user('ada'), { reason }), failure('NOT_PERMITTED'))
    await t.rejects(trail.purge({ before: new Date() }), { code: '42501' })
    await t.rejects(
      db.query(`set local threadline.maintenance = 'ERASE'; update threadline.changes set after = null`),
      { code: '42501' },
    )
  }
  t.has(await app.trail.erase(target, { dryRun: true }), { changes: 1 })
  t.match(await app.trail.verify({ publicKey }), { ok: true, erased: 0 })
  t.equal((await app.trail.feed()).items.length, 3)
  t.equal((await app.trail.prove('2')).changes.length, 100)
  t.same(await faults(), [])
})

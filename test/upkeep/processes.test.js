import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { BIN, threadline } from '../helpers/command.js'
import { createRole, needs, needsServer, openTrail, poolFor, TICKETS } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'
import { key, publicKey } from '../helpers/ledger.js'
import { awaitRebuild, beforeIndexes, healthCodes, outcomes, startLoop, until } from '../helpers/upkeep.js'
import { startPgBouncer } from '../servers/pgbouncer.js'

const tables = { tickets: { search: ['status'] } }
const holderOf = async ({ rows }, name) =>
  (await rows('select holder from threadline.jobs where name = $1 and until > now()', [name]))[0]?.holder

function follow(t, url, args = [], env = {}) {
  const child = spawn(process.execPath, [BIN, 'upkeep', '--follow', ...args], { env: { DATABASE_URL: url, ...env } })
  t.teardown(() => child.kill('SIGKILL'))
  const output = { stderr: '' }
  child.stderr.on('data', (chunk) => (output.stderr += chunk))
  return { child, output }
}

t.test('three loops behind PgBouncer run a job one at a time, and each seals', needs('pgbouncer'), async (t) => {
  const database = await openTrail(t, { tables, server: true })
  const { exec, rows, trail } = database
  const bouncer = await startPgBouncer(database.url, 4)
  t.teardown(bouncer.stop)
  await exec('create sequence runs; create sequence overlapping')
  await beforeIndexes(
    database,
    `perform nextval('runs'); perform nextval('overlapping') where not pg_try_advisory_xact_lock(19); perform pg_sleep(0.05)`,
  )
  // The one with no key comes first, and must not keep the others from signing.
  const loops = []
  for (const seal of [true, { key }, { key }])
    loops.push(await startLoop(t, poolFor(t, bouncer.url), { seal, upkeep: { interval: 10 } }))
  await exec('insert into tickets values (1)')
  await until(async () => (await rows('select from runs where last_value > 6')).length > 0)
  await until(async () => (await trail.health()).figures.sealing?.signed >= 2)
  for (const { app, lines } of loops) {
    await awaitRebuild(database)
    await app.close()
    // The job `verify` rightly finds this test's own function.
    t.same(
      lines.filter(({ err }) => !/(search|real)_work\(text\)/.test(err?.message)),
      [],
    )
  }
  t.same(await rows('select is_called from overlapping'), [{ is_called: false }])
})

t.test('a killed holder is replaced, and a living one is not', needsServer, async (t) => {
  const database = await openTrail(t, { server: true })
  const { child } = follow(t, database.url)
  await until(() => holderOf(database, 'baselines'))
  const first = await holderOf(database, 'baselines')
  const { app } = await startLoop(t, database.db)
  const lease = async () =>
    (await database.rows(`select until::text from threadline.jobs where name = 'baselines'`))[0].until
  const before = await lease()
  await until(async () => (await lease()) !== before)
  t.equal(await holderOf(database, 'baselines'), first)
  child.kill('SIGKILL')
  await until(async () => ![first, undefined, null].includes(await holderOf(database, 'baselines')))
  t.same(await healthCodes(database.trail), [])
  await app.close()
})

t.test('the command does a round, or follows through an outage until a signal', needsServer, async (t) => {
  const database = await openTrail(t, { server: true })
  const { url, trail, exec } = database
  const cwd = t.testdir()
  const run = (...args) => threadline(cwd, args, { DATABASE_URL: url })
  t.match(await run('upkeep'), { code: 0, stdout: /^done +indexes$/m })
  t.match(await run('upkeep', '--checkpoint', 'kept'), { code: 2, stderr: /expected a key/ })
  const mend = await beforeIndexes(database, 'perform 1 / 0')
  t.match(await run('upkeep'), { code: 1, stdout: /^failed +indexes/m, stderr: /division by zero/ })
  t.match(await run('status'), { code: 1, stdout: /problem: The job "indexes" failed.*\n1 problem\.\n$/ })
  await mend()

  const path = join(cwd, 'kept')
  const { child, output } = follow(t, url, ['--checkpoint', path], { THREADLINE_SEAL_KEY: key })
  await until(async () => (await trail.health()).figures.sealing?.signed > 0)
  const admin = poolFor(t, process.env.TEST_DATABASE_URL)
  const name = new URL(url).pathname.slice(1)
  await admin.query(`alter database ${name} allow_connections false`)
  await admin.query(`select pg_terminate_backend(pid) from pg_stat_activity where datname = $1`, [name])
  await until(() => /Sealing the audit trail failed/.test(output.stderr))
  await admin.query(`alter database ${name} allow_connections true`)
  await until(() => /Sealing the audit trail works again/.test(output.stderr))
  await exec('insert into tickets values (1)')
  child.kill('SIGTERM')
  t.same(await once(child, 'exit'), [0, null])
  t.has(await trail.verify({ publicKey, checkpoint: readFileSync(path, 'utf8') }), { ok: true, unsealed: 0 })
})

t.test('a hanging job holds up no other, gives its connection back, and is tried again', needsServer, async (t) => {
  const ddl = `${TICKETS}; insert into tickets values (1)`
  const database = await openTrail(t, { ddl, tables: { tickets: { baseline: true } }, server: true })
  const { db, trail, url, now } = database
  const blocker = await db.connect()
  await blocker.query('begin; lock table threadline.baselines in exclusive mode')
  const pool = poolFor(t, url)
  const { app, lines } = await startLoop(t, pool, { seal: true })
  await trail.recordAction({}, 'seen')
  await until(async () => (await trail.health()).figures.sealing?.waiting === 0)
  await until(async () => (await healthCodes(trail)).includes('job-hung'))
  t.match(lines, [{ level: 50, err: { code: 'FST_THREADLINE_JOB_HUNG' } }])
  await blocker.query('rollback')
  blocker.release()
  await until(async () => (await trail.health()).ok)
  t.match(await trail.asOf('tickets', { id: 1 }, await now()), { state: 'present' })

  await beforeIndexes(database, 'perform pg_sleep(600)')
  const sleeping = `select from pg_stat_activity where wait_event = 'PgSleep' and datname = current_database()`
  await until(async () => (await database.rows(sleeping)).length > 0)
  await app.close()
  await t.resolves(pool.end(), 'closing leaves no connection in use')
})

t.test('a role without the right says so, and leaves the jobs to one that has it', needsServer, async (t) => {
  const database = await openTrail(t, { tables, server: true })
  const { exec, rows, url } = database
  const role = await createRole(t, url)
  const grant = (page, heading) => exec(docCode(`docs/${page}.md`, heading).replaceAll(/\bsealer\b/g, role.name))
  await grant('ledger', "A sealer's role")
  const pool = poolFor(t, role.url)
  const sealer = await startLoop(t, pool, { upkeep: false, seal: { key, interval: 20 } })
  await until(async () => (await sealer.trail.health()).figures.sealing?.signed > 0)
  await sealer.app.close()
  t.same([sealer.lines, await healthCodes(createTrail({ db: pool }))], [[], []], 'sealing needs no new grant')

  await grant('upkeep', 'Roles')
  const limited = await startLoop(t, pool)
  const round = await limited.trail.upkeep()
  t.same(new Set(Object.values(outcomes(round))), new Set(['not-permitted']))
  t.same(
    await healthCodes(limited.trail),
    round.jobs.map(() => 'job-not-permitted'),
  )
  t.same(await rows('table threadline.jobs'), [])
  const owner = await startLoop(t, database.db)
  await until(async () => (await limited.trail.health()).ok)
  await awaitRebuild(database)
  await Promise.all([limited.app.close(), owner.app.close()])
  await pool.end()
})

import type { ChildProcess } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'
import { startPgBouncer } from '../../test/servers/pgbouncer.js'
import { startPostgres } from '../../test/servers/postgres.js'
import { stopProcess } from '../../test/servers/process.js'
import { startChild } from '../child.js'
import { check, recordedIn } from './check.js'
import { LedgerLoad } from './ledger.js'
import { Load } from './load.js'
import { Migrations } from './migrations.js'
import { Aging } from './retention.js'

const { short } = parseArgs({ options: { short: { type: 'boolean' } } }).values
const CYCLES = short ? 2 : 12
const PAUSE = 2500
const ACTORS = 100

setTimeout(
  () => {
    console.error('The soak ran out of time.')
    process.exit(1)
  },
  (360 + CYCLES * 120) * 1000,
).unref()

// Always its own cluster, since it crashes it.
const cluster = await startPostgres({})
const db = new pg.Pool({ connectionString: cluster.url, application_name: 'soak' }).on('error', () => {})
const trail = createTrail({ db, tables: { writes: {}, old: {}, people: {}, 'made.*': {} }, strict: true })
await db.query(
  `create table writes (id int primary key, inserted_by text, updated_by text); create table old (id serial primary key);
  create table people (id int primary key, name text); ${Migrations.SCHEMA}`,
)
await trail.install()
const aging = new Aging(db)
await aging.trail.install()
const cutoffs: string[] = []
for (let step = 0; step < CYCLES * 4; step++) {
  await db.query('insert into old select from generate_series(1, 12000)')
  await sleep(2)
  cutoffs.push(new Date().toISOString())
}
const from = cutoffs.at(-1) as string
const ledger = new LedgerLoad(db, trail)
await ledger.prepare()
process.env.SOAK_KEY = ledger.keys.key

const bouncer = await startPgBouncer(cluster.url, 10)
async function startServer(): Promise<[string, ChildProcess]> {
  const started = await startChild<string>(new URL('server.ts', import.meta.url), [bouncer.url, aging.folder])
  started[1].on('message', ({ checkpoint }: { checkpoint: string }) => ledger.checkpoints.add(checkpoint))
  return started
}
const startConsumer = async (): Promise<ChildProcess> =>
  (await startChild(new URL('consumer.ts', import.meta.url), [bouncer.url]))[1]
let consumer = await startConsumer()
const servers = await Promise.all([startServer(), startServer()])
const server = (n: number): [string, ChildProcess] => servers[n % 2 ? 1 : 0]
const load = new Load((n) => server(n)[0], from)
const { problems } = load
const migrations = new Migrations(db, trail)
const work = Promise.all([
  ...Array.from({ length: ACTORS }, (_, n) => load.act(`actor ${n}`)),
  load.act(''),
  load.exportAgain(),
  load.purgeInSteps(trail, cutoffs, PAUSE / 4),
  ledger.eraseAgain(() => load.running),
  migrations.migrateAgain(() => load.running),
])

/** Lets the load run, and requires it to get through: a fault on an idle system proves nothing. */
async function busy(): Promise<void> {
  const before = load.acknowledged.size
  await sleep(PAUSE)
  for (let waits = 0; waits < 100 && load.acknowledged.size < before + ACTORS; waits++) await sleep(200)
  if (load.acknowledged.size < before + ACTORS) problems.push('writes did not resume after a fault')
}

function requireAlive(child: ChildProcess): void {
  if (child.exitCode !== null) problems.push('a server or the consumer ended by itself')
}

/** The sealers keep running, and use a connection now and then. */
async function soon(condition: () => Promise<boolean>): Promise<boolean> {
  for (let tries = 0; tries < 50; tries++) {
    if (await condition()) return true
    await sleep(70)
  }
  return false
}

/** The server that follows the schema. After a kill, another needs up to ten seconds to take over. */
async function leader(): Promise<number> {
  for (let waits = 0; waits < 150; waits++) {
    for (const n of [0, 1]) if ((await (await fetch(`${server(n)[0]}/leads`)).text()) === 'true') return n
    await sleep(200)
  }
  problems.push('no server took over from a killed leader')
  return 0
}

const setEventTriggers = (ddl: boolean): Promise<void> => createTrail({ db, ddl }).install()

const OTHERS = `from pg_stat_activity where backend_type = 'client backend' and pid <> pg_backend_pid()`
for (let cycle = 0; cycle < CYCLES; cycle++) {
  await busy()
  await aging.rotate()
  await setEventTriggers(cycle % 2 === 1)
  const leading = await leader()
  requireAlive(server(leading)[1])
  await stopProcess(server(leading)[1], 'SIGKILL')
  servers[leading] = await startServer()
  requireAlive(consumer)
  await stopProcess(consumer, 'SIGKILL')
  consumer = await startConsumer()
  await busy()
  await db.query(`select pg_terminate_backend(pid) ${OTHERS}`)
  await busy()
  await cluster.crash()
  console.log(
    `Cycle ${cycle + 1} of ${CYCLES}: killed the leading server and the consumer, terminated the backends and crashed PostgreSQL.`,
  )
}
await busy()
load.running = false
await work

await setEventTriggers(false)
problems.push(...(await migrations.check()))
await trail.purge({ before: from })
problems.push(...(await check(db, recordedIn(trail), load.acknowledged)), ...(await ledger.check()))
const archived = await check(db, aging.recorded(), load.acknowledged)
for (const problem of [...archived, ...(await aging.check(ledger.keys.publicKey))])
  problems.push(`with retention, ${problem}`)
await stopProcess(consumer, 'SIGKILL')
if (load.counts.exports === 0 || load.counts.purges === 0) problems.push('no export, or no purge, got through')
for (const [url, child] of servers) {
  requireAlive(child)
  if (!(await soon(async () => (await (await fetch(`${url}/held`)).text()) === '0')))
    problems.push('a server still holds a connection')
}
const idle = await soon(async () => (await db.query(`select ${OTHERS} and state <> 'idle'`)).rowCount === 0)
if (!idle || db.totalCount > db.idleCount) problems.push('a connection is still in use')
console.log(`${load.acknowledged.size} writes acknowledged, ${ledger.checkpoints.size} checkpoints seen.`, {
  ...load.counts,
  ...ledger.counts,
  ...migrations.counts,
  ...aging.counts,
})

// In one transaction, or upkeep would turn the trigger on again first.
await db.query(`alter table writes disable trigger user; insert into writes (id, inserted_by) values (0, 'unseen')`)
if ((await check(db, recordedIn(trail), load.acknowledged)).includes('insert 0 has no change')) {
  console.log('With the trigger disabled, the check fails as it should: insert 0 has no change.')
} else problems.push('the check missed a write made with the trigger disabled')

await Promise.all([...servers.map(([, child]) => stopProcess(child, 'SIGTERM')), bouncer.stop(), db.end()])
await cluster.stop()
aging.remove()
console.log(problems.length === 0 ? 'The soak passed.' : `The soak FAILED:\n${problems.slice(0, 20).join('\n')}`)
process.exitCode = problems.length === 0 ? 0 : 1

import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import threadlinePostgres, { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'
import { type Scratch, withDatabase } from './database.js'
import { underWrites } from './install.js'
import { figure, interleave, median, milliseconds, printRow, spread, verdict } from './measure.js'

const TABLES = 2000
const STATEMENTS = 200
const IDLE_SECONDS = 15
const config = { strict: true, tables: { '*': {} } }

const createTable = (name: string): string =>
  `create table ${name} (id int primary key, n int, title text, at timestamptz)`

/** Five kinds of statement in turn, on tables that no other migration touches. */
function migration(round: number): string[] {
  return Array.from({ length: STATEMENTS / 5 }, (_, i) => `t${100 + (round * STATEMENTS) / 5 + i}`).flatMap((table) => [
    `alter table ${table} add note text`,
    `alter table ${table} rename title to subject`,
    `create index on ${table} (n)`,
    `alter table ${table} alter n type bigint`,
    createTable(`new_${table}`),
  ])
}

async function migrate({ db }: Scratch, statements: string[]): Promise<void> {
  const client = await db.connect()
  for (const sql of ['begin', ...statements, 'commit']) await client.query(sql)
  client.release()
}

/** Waits until each of the tables has a stored shape from after a time. Its trigger is written in the same transaction. */
async function followed({ db }: Scratch, since: string, tables: number): Promise<void> {
  const sql = 'select count(distinct table_id)::int as done from threadline.shapes where at > $1'
  for (let tries = 0; tries < 3000; tries++) {
    if ((await db.query<{ done: number }>(sql, [since])).rows[0]?.done === tables) return
    await sleep(20)
  }
  throw new Error('Expected upkeep to follow the migration within a minute')
}

async function catchUp(scratch: Scratch, statements: string[], tables: number): Promise<number> {
  await migrate(scratch, statements)
  const { rows } = await scratch.db.query<{ now: string }>('select now()::text')
  return milliseconds(() => followed(scratch, rows[0]?.now as string, tables))
}

/** Gives a function for the milliseconds that a pool's queries have taken so far. */
function timeQueries(db: pg.Pool): () => number {
  let total = 0
  db.on('connect', (client) => {
    const query = client.query.bind(client) as (...args: unknown[]) => Promise<unknown> | undefined
    function timed(...args: unknown[]): unknown {
      const start = performance.now()
      return query(...args)?.finally(() => (total += performance.now() - start))
    }
    Object.assign(client, { query: timed })
  })
  return () => total
}

async function withLoop(scratch: Scratch): Promise<void> {
  const db = new pg.Pool({ connectionString: scratch.url })
  const queryTime = timeQueries(db)
  const app = Fastify()
  await app.register(threadline, { actorFn: () => null })
  await app.register(threadlinePostgres, { db, install: false, upkeep: true })
  printRow(
    'The first round on 2,000 tables',
    '',
    `${figure(await milliseconds(() => app.auditTrail.upkeep()))} ms`,
    '',
    '',
  )
  await app.ready()
  await sleep(3000)

  const before = queryTime()
  await sleep(IDLE_SECONDS * 1000)
  const idle = (queryTime() - before) / IDLE_SECONDS
  printRow(
    "An idle loop, in the database's time each second",
    '',
    `${figure(idle)} ms`,
    '',
    verdict('≤ 50 ms', idle <= 50),
  )
  const writes = [0, 1, TABLES - 1].map((i) => `update t${i} set n = n + 1`)
  const [, longest] = await underWrites(scratch.url, writes, () => sleep(5000))
  printRow('Longest write beside an idle loop', '', `${figure(longest)} ms`, '', '')

  const [small, large]: [number[], number[]] = [[], []]
  for (let round = 0; round < 5; round++) {
    small.push(await catchUp(scratch, [`alter table t${round} add note text`], 1))
    await sleep(1300)
    large.push(await catchUp(scratch, migration(round), (2 * STATEMENTS) / 5))
    await sleep(1300)
  }
  for (const [name, times] of [
    ['one table', small],
    ['80 tables', large],
  ] as const)
    printRow(
      `Back at full speed after a migration of ${name}`,
      '',
      spread(times, 'ms'),
      '',
      verdict('≤ 5 s', median(times) <= 5000),
    )
  await app.close()
  await db.end()
}

async function withEventTriggers(scratch: Scratch): Promise<void> {
  let round = 5
  const [without, with_] = await interleave(async (side) => {
    await createTrail({ db: scratch.db, ...config, ddl: side === 1 }).install()
    return (await milliseconds(() => migrate(scratch, migration(round++)))) / STATEMENTS
  }, 3)
  const added = median(with_) - median(without)
  const target = verdict('≤ 20 ms more', added <= 20)
  printRow('A statement of a migration, without and with `ddl`', spread(without, 'ms'), spread(with_, 'ms'), '', target)
}

export function upkeep(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, async (scratch) => {
    for (let i = 0; i < TABLES; i++) await scratch.db.query(`${createTable(`t${i}`)}; insert into t${i} values (1, 0)`)
    await createTrail({ db: scratch.db, ...config }).install()
    await scratch.db.query('vacuum analyze')
    await withLoop(scratch)
    await withEventTriggers(scratch)
  })
}

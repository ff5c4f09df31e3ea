import Fastify, { type FastifyInstance } from 'fastify'
import threadline from 'fastify-threadline'
import operator, { type PageJson } from 'fastify-threadline/operator'
import threadlinePostgres, { createTrail } from 'fastify-threadline/postgres'
import type pg from 'pg'
import { withDatabase } from './database.js'
import { fill } from './fill.js'
import { figure, interleave, median, milliseconds, printRow, report, spread, verdict } from './measure.js'

const SIZES = [200_000, 2_000_000].map((size) => size * Number(process.env.SCALE ?? 1)) as [number, number]
/** Its days start at a quarter of an hour, so it takes the most blocks of totals. */
const URL = '/audit/overview?tz=Asia/Kathmandu'
const MOST_MS = 300

/** Spreads the transactions evenly over the last six days. Triggers cannot write the past, so this goes round the guards. */
async function spreadOverWeek(db: pg.Pool): Promise<void> {
  await db.query(`set local search_path = threadline;
    create temp table moves on commit drop as
      select id, now() - interval '144 hours' * (1 - id::float / max(id) over ()) - at as by from transactions;
    create temp table moved on commit drop as
      select c.id, at + by as at, transaction_id, table_id, op, key, before, after from changes c join moves m on m.id = transaction_id;
    create temp table contexts on commit drop as select * from transactions;
    update contexts t set at = at + by from moves m where m.id = t.id;
    ${['changes', 'transactions', 'label_sets'].map((table) => `alter table ${table} disable trigger guard; truncate ${table}; alter table ${table} enable always trigger guard`).join(';')};
    insert into changes select * from moved order by id;
    insert into transactions select * from contexts order by id;
    select count(file_under_labels(t)) from transactions t`)
  await db.query('vacuum analyze')
}

async function serve(db: pg.Pool, changes: number): Promise<FastifyInstance> {
  await fill(db, changes)
  await spreadOverWeek(db)
  const app = Fastify()
  await app.register(threadline)
  await app.register(threadlinePostgres, { db, install: false })
  await app.register(operator, { authorizeFn: () => true })
  return app
}

async function measure(name: string, apps: FastifyInstance[], mustBeExact: boolean): Promise<void> {
  for (const app of apps) {
    const { total, actors } = (await app.inject({ url: URL, headers: { accept: 'application/json' } })).json<
      PageJson<'overview'>
    >()
    if (total.changes === 0 || (mustBeExact && !(total.exact && actors.exact)))
      throw new Error(`Expected ${mustBeExact ? 'an exact' : 'a'} count, got ${JSON.stringify(total)}`)
  }
  const samples = await interleave((side) => milliseconds(() => (apps[side] as FastifyInstance).inject(URL)), 9)
  report(`${name}, ${SIZES.map(figure).join(' and ')} changes`, 'ms', samples, '≤', 2)
  printRow(
    `${name}, the larger`,
    '',
    spread(samples[1], 'ms'),
    '',
    verdict(`< ${MOST_MS} ms`, median(samples[1]) < MOST_MS),
  )
}

export function overview(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (small) =>
    withDatabase(serverUrl, async (large) => {
      const apps = [await serve(small.db, SIZES[0]), await serve(large.db, SIZES[1])]
      await measure('Overview of a week with no totals', apps, false)
      const times: string[] = []
      for (const { db } of [small, large]) {
        times.push(`${figure((await milliseconds(() => createTrail({ db }).upkeep())) / 1000)} s`)
        await db.query('vacuum analyze')
      }
      printRow('The first count of the totals', ...times, '', '')
      await measure('Overview of a week with totals', apps, true)
      for (const app of apps) await app.close()
    }),
  )
}

import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import operator from 'fastify-threadline/operator'
import threadlinePostgres, { createTrail, type Policy } from 'fastify-threadline/postgres'
import { createTable, insertRows, nextContext, type Scratch, withDatabase } from './database.js'
import {
  figure,
  interleave,
  median,
  milliseconds,
  printRow,
  ratioOf,
  report,
  spread,
  throughput,
  verdict,
} from './measure.js'

const ROWS = 30_000
const PER_CALL = 2000
const POLICIES: Record<string, Policy> = {
  '`title`': { title: ['title'] },
  '`tenant`': { tenant: 'org' },
  both: { title: ['title'], tenant: 'org' },
}

/** What the two policies cost a writer of their table, and of another. */
export function namedWrites(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (plain) =>
    withDatabase(serverUrl, async (named) => {
      const sides = [plain.db, named.db] as const
      const trails = sides.map((db) => createTrail({ db }))
      const cases = [...Object.entries(POLICIES), ['neither, beside tables that have them', {}] as const]
      for (const [i, [name, policy]] of cases.entries()) {
        const table = `t${i}`
        for (const [side, db] of sides.entries()) {
          await db.query(createTable(table))
          await trails[side]?.install({ tables: { [table]: side ? policy : {} } })
        }
        const last = [0, 0]
        const load = (side: 0 | 1): Promise<number> =>
          milliseconds(() =>
            sides[side].query(
              insertRows(table, (last[side] as number) + 1, (last[side] = (last[side] as number) + ROWS)),
            ),
          )
        report(`With ${name}: bulk insert`, 'ms', await interleave(load))
        let calls = 0
        const update = (side: number) => async () =>
          trails[side]?.transaction(nextContext(), (tx) =>
            tx.query(`update ${table} set n = n + 1 where id = $1`, [((calls++ * 7919) % ROWS) + 1]),
          )
        report(
          `With ${name}: one-row transactions`,
          'tx/s',
          await interleave((side) => throughput(2, 0.5, update(side)), 11),
        )
      }
      const { rows } = await named.db.query<{ bytes: number }>(
        `select pg_total_relation_size('threadline.record_terms') / count(*)::float8 as bytes from threadline.record_terms`,
      )
      printRow('The index of titles and tenants', '', `${figure(rows[0]?.bytes ?? 0)} bytes a change`, '', '')
    }),
  )
}

/** SQL for the customers from one id to another. One in `rare` is the small tenant's, and the same ones are called Mary Smith. */
const customers = (from: string, to: string, rare: number): string => `
  insert into customers select i, case when i % ${rare} = 0 then 'small' else 'org' || (i + 4) / 5 % 20 end,
    case when i % ${rare} = 0 or i % 500 = 1 then 'Mary' else 'First' || i % 499 end,
    case when i % ${rare} = 0 then 'Smith' else 'Last' || i % 5003 end, i || '@example.com', i % 100 + 1
  from generate_series(${from}, ${to}) i`

/** Half of the changes are one import, and half are transactions of five, by a hundred members of staff. */
async function fillCustomers({ db }: Scratch, changes: number): Promise<void> {
  await db.query(`create table staff (id int primary key, name text);
    create table customers (id int primary key, org text, first text, last text, email text, helper int references staff)`)
  const tables = { staff: { title: ['name'] }, customers: { title: ['first', 'last'], tenant: 'org' } }
  await createTrail({ db, tables, actors: { admin: 'staff' } }).install()
  const [half, rare] = [changes / 2, changes / 100]
  await db.query(`insert into staff select i, 'Staff Member' || i from generate_series(1, 100) i`)
  await db.query(customers('1', String(half), rare))
  await db.query(`create procedure fill(first_id int, last_id int) language plpgsql as $$ begin
    for t in first_id..last_id loop
      perform set_config('threadline.context', json_build_object(
        'actor', json_build_object('type', 'admin', 'id', (t % 100 + 1)::text), 'requestId', 'req-' || t,
        'meta', json_build_object('organizationId', 'org' || t % 20))::text, true);
      update customers set email = 'new.' || email where id between t * 5 - 4 and t * 5;
    end loop;
  end $$`)
  for (let first = 1; first <= half / 5; first += PER_CALL)
    await db.query(`set local enable_seqscan = off; call fill(${first}, ${first + PER_CALL - 1})`)
  await db.query('vacuum analyze')
}

async function readsOf(scratch: Scratch, changes: number): Promise<Map<string, () => Promise<unknown>>> {
  await fillCustomers(scratch, changes)
  const app = Fastify()
  await app.register(threadline)
  await app.register(threadlinePostgres, { db: scratch.db })
  await app.register(operator, {
    authorizeFn: ({ assigns: { headers } }) => (headers.tenant ? { ok: true, scope: headers.tenant } : true),
    scopeFn: (tenant: string) => ({ tenant }),
  })
  await app.ready()
  const page = (path: string, tenant: string, expected: string) => async () => {
    const { statusCode, body } = await app.inject({ url: `/audit${path}`, headers: { tenant } })
    if (!body.includes(expected)) throw new Error(`Expected "${expected}" in ${path}, got a ${statusCode} without it`)
  }
  return new Map<string, () => Promise<unknown>>([
    ['A search by a full name', page('/search?q=mary+smith', '', 'Mary Smith')],
    ['A search by a name that one row in 500 has', page('/search?q=mary', '', 'Mary Last')],
    ['A search by a name, within a small tenant', page('/search?q=mary', 'small', 'Mary Smith')],
    ["A small tenant's first page", page('', 'small', 'Mary Smith')],
    ["A small tenant's transactions", page('/transactions', 'small', 'Staff Member')],
    ["A small tenant's `activity`", () => app.auditTrail.activity({ tenant: 'small' })],
    ["A large tenant's first page", page('', 'org3', 'Staff Member')],
    ['The front page, with names', page('', '', 'Staff Member')],
  ])
}

export function names(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (small) =>
    withDatabase(serverUrl, async (large) => {
      const sides = await Promise.all([readsOf(small, 200_000), readsOf(large, 2_000_000)])
      for (const name of sides[0].keys()) {
        const [few, many] = await interleave(
          (side) => milliseconds(sides[side].get(name) as () => Promise<unknown>),
          11,
        )
        const ratio = ratioOf([few, many])
        const met = ratio <= 2 && median(many) < 300
        printRow(name, spread(few, 'ms'), spread(many, 'ms'), ratio.toFixed(2), verdict('≤ 2, 300 ms', met))
      }
    }),
  )
}

import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'
import { type Scratch, withDatabase } from './database.js'
import { figure, interleave, median, milliseconds, printRow, report, verdict } from './measure.js'

/** Times `work` while a client repeats each of `writes`, and gives the longest that any one write took too. */
export async function underWrites(url: string, writes: string[], work: () => Promise<void>): Promise<[number, number]> {
  const pool = new pg.Pool({ connectionString: url, max: writes.length }).on('error', () => {})
  let [running, longest] = [true, 0]
  const write = async (sql: string): Promise<void> => {
    while (running) {
      const time = await milliseconds(() => pool.query(sql))
      longest = Math.max(longest, time)
      await sleep(5)
    }
  }
  const writers = Promise.all(writes.map(write))
  const time = await milliseconds(work).finally(() => (running = false))
  await writers
  await pool.end()
  return [time, longest]
}

function reportWait(name: string, longest: number): void {
  printRow(name, '', `${figure(longest)} ms`, '', verdict('≤ 2 s', longest <= 2000))
}

async function installMany({ db, url }: Scratch, count: number) {
  const names = Array.from({ length: count }, (_, i) => `t${i}`)
  for (const name of names) {
    await db.query(
      `create table ${name} (id int primary key, n int, title text, at timestamptz); insert into ${name} values (1, 0)`,
    )
  }
  const trail = createTrail({ db, tables: Object.fromEntries(names.map((name) => [name, {}])) })
  const writes = [0, count / 2, count - 1].map((i) => `update t${i} set n = n + 1`)
  const [first, held] = await underWrites(url, writes, () => trail.install())
  const again: [number, number][] = []
  for (let round = 0; round < 3; round++) again.push(await underWrites(url, writes, () => trail.install()))
  for (let n = 1; n <= 20; n++) await db.query(`update t7 set n = ${n}`)
  return {
    first,
    held,
    again: median(again.map(([time]) => time)),
    heldAgain: Math.max(...again.map(([, longest]) => longest)),
    history: () => trail.history('t7', { id: 1 }),
  }
}

/** 200 captured tables beside 2,000. */
export function tables(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (few) =>
    withDatabase(serverUrl, async (many) => {
      const sides = [await installMany(few, 200), await installMany(many, 2000)] as const
      report('First install, 200 and 2,000 tables', 'ms', [[sides[0].first], [sides[1].first]], '≤', 12)
      reportWait('Longest write during that of 2,000', sides[1].held)
      for (const [i, { first, again }] of sides.entries()) {
        report(
          `First install and one with nothing to do, ${i ? '2,000' : '200'} tables`,
          'ms',
          [[first], [again]],
          '≤',
          0.2,
        )
      }
      reportWait('Longest write during the one with nothing to do', sides[1].heldAgain)
      report(
        '`history`, 200 and 2,000 tables',
        'ms',
        await interleave((side) => milliseconds(sides[side].history), 31),
        '≤',
        2,
      )
    }),
  )
}

/** A trail of format 5 with 2 million changes, written by that format's own triggers. */
export function upgrade(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, async ({ db, url }) => {
    await db.query(`${readFileSync(new URL('../test/upgrade/format-5/dump.sql', import.meta.url), 'utf8')}; reset all`)
    for (let first = 100; first < 2_000_100; first += 20_000) {
      await db.query(`do $$ begin for id in ${first}..${first + 19_999} by 5 loop
        perform set_config('threadline.context', json_build_object('requestId', id::text)::text, true);
        insert into tickets select generate_series(id, id + 4);
      end loop; end $$`)
    }
    const writes = [100, 101, 102].map((id) => `update tickets set price = coalesce(price, 0) + 1 where id = ${id}`)
    const trail = createTrail({ db, tables: { tickets: {} } })
    const [time, longest] = await underWrites(url, writes, () => trail.install())
    const { rows } = await db.query<{ lost: number }>(`select (select sum(price) from tickets where id >= 100)::int
      - (select count(*) from threadline.changes where op = 'u' and key in ('100', '101', '102'))::int as lost`)
    if (rows[0]?.lost !== 0) throw new Error(`Expected a change for each write, got ${rows[0]?.lost} too few`)
    printRow('Upgrade of 2 million changes from format 5', '', `${figure(time)} ms`, '', '')
    reportWait('Longest write during it', longest)
  })
}

import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail } from 'fastify-threadline/postgres'
import type pg from 'pg'
import { createTable, insertRows, nextContext, withDatabase } from './database.js'
import { figure, interleave, milliseconds, printRow, report, type Samples, throughput } from './measure.js'

const ROWS = 50_000
const SEGMENTS = 24
const TABLES = ['plain', 'audited'] as const

async function stored(db: pg.Pool): Promise<{ bytes: number; changes: number }> {
  const { rows } = await db.query<{ bytes: number; changes: number }>(`
    select sum(pg_total_relation_size(oid))::float8 as bytes, (select count(*)::int from threadline.changes) as changes
    from pg_class where relnamespace = 'threadline'::regnamespace and relkind = 'r'`)
  return rows[0] as { bytes: number; changes: number }
}

async function reportStorage(name: string, db: pg.Pool): Promise<void> {
  const { bytes, changes } = await stored(db)
  printRow(name, '', `${figure(bytes / changes)} bytes a change`, '', '')
}

export function bulk(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, async ({ db }) => {
    await db.query(TABLES.map(createTable).join(';'))
    const trail = createTrail({ db, tables: { audited: {} } })
    await trail.install()

    // The pool hands back the connection that was used last, so all of this runs on one.
    const run = (sql: string): Promise<number> =>
      milliseconds(() => trail.transaction(nextContext(), (tx) => tx.query(sql)))
    for (const afterSmall of [false, true]) {
      const updates: Samples = [[], []]
      const inserts = await interleave(async (side) => {
        const table = TABLES[side]
        await db.query(`truncate ${table}`)
        await db.query('checkpoint').catch(() => {}) // takes rights that a given server may not grant
        const small = afterSmall ? [1, 2, 3, 4, 5, 6, 7, 8] : []
        for (const id of small) await run(insertRows(table, -id, -id))
        const insert = await run(insertRows(table, 1, ROWS))
        for (const id of small) await run(`update ${table} set n = n + 1 where id = ${id}`)
        updates[side].push(await run(`update ${table} set n = n + 1 where id > 0`))
        return insert
      })
      const suffix = afterSmall ? ', after one-row statements' : ''
      report(`Bulk insert${suffix}`, 'ms', inserts)
      report(`Bulk update${suffix}`, 'ms', [updates[0].slice(1), updates[1].slice(1)])
    }
    await reportStorage('Storage, bulk', db)
    await db.query(TABLES.map((table) => `alter table ${table} add extra int`).join(';'))
    const drifted = await interleave((side) => run(`update ${TABLES[side]} set n = n + 1 where id > 0`), 3)
    report('Bulk update, between a schema change and the next install', 'ms', drifted)
  })
}

export function single(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, async ({ db }) => {
    await db.query(
      TABLES.map((table) => `${createTable(table)}; ${insertRows(table, 1, ROWS)}; analyze ${table}`).join(';'),
    )
    const trail = createTrail({ db, tables: { audited: {} } })
    await trail.install()
    let calls = 0
    const update = (table: string) => () =>
      trail.transaction(nextContext(), (tx) =>
        tx.query(`update ${table} set n = n + 1 where id = $1`, [((calls++ * 7919) % ROWS) + 1]),
      )
    report('Single-row transactions', 'tx/s', await interleave((side) => throughput(2, 1, update(TABLES[side])), 15))
    await reportStorage('Storage, single-row transactions', db)
  })
}

/** The same writes to a plain trail, and to one in segments. */
export function segmentedWrites(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (plain) =>
    withDatabase(serverUrl, async (segmented) => {
      const sides = [plain.db, segmented.db] as const
      const tables = { audited: {} }
      const retention = { keep: '1y', segment: '1s' }
      const trails = [
        createTrail({ db: plain.db, tables }),
        createTrail({ db: segmented.db, tables, retention }),
      ] as const
      let id = 0
      const run = (side: 0 | 1, sql: string, values?: unknown[]): Promise<unknown> =>
        trails[side].transaction(nextContext(), (tx) => tx.query(sql, values))
      for (const side of [0, 1] as const) {
        await sides[side].query(createTable('audited'))
        await trails[side].install()
      }
      while ((await segmented.db.query("select from threadline.segments_of('changes')")).rows.length <= SEGMENTS) {
        if (++id > 3 * SEGMENTS) throw new Error(`Expected upkeep to make ${SEGMENTS} segments`)
        await run(1, insertRows('audited', -id, -id))
        await sleep(1000)
        await trails[1].upkeep()
      }

      const updates: Samples = [[], []]
      const inserts = await interleave(async (side) => {
        await sides[side].query('truncate audited')
        const insert = await milliseconds(() => run(side, insertRows('audited', 1, ROWS)))
        updates[side].push(await milliseconds(() => run(side, 'update audited set n = n + 1')))
        return insert
      }, 9)
      const name = `In ${SEGMENTS} segments`
      report(`${name}: bulk insert`, 'ms', inserts, '≤', 1.1)
      report(`${name}: bulk update`, 'ms', [updates[0].slice(1), updates[1].slice(1)], '≤', 1.1)
      const update = (side: 0 | 1) => () =>
        run(side, 'update audited set n = n + 1 where id = $1', [((id++ * 7919) % ROWS) + 1])
      const single = await interleave((side) => throughput(2, 1, update(side)), 15)
      report(`${name}: single-row transactions`, 'tx/s', single, '≥', 0.9)
    }),
  )
}

/** An update of a counter, beside a redacted value of 1 MB and beside one of 16 bytes. */
export function large(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, async ({ db }) => {
    for (const rule of ['exclude', 'mask']) {
      await db.query(`create table ${rule}d (id int primary key, n int, file bytea);
        insert into ${rule}d select id, 0, (select string_agg(uuid_send(gen_random_uuid()), '') from generate_series(1, parts))
        from (values (0, 1), (1, 65536)) v(id, parts)`)
      await createTrail({ db }).install({ tables: { [`${rule}d`]: { [rule]: ['file'] } } })
      const update = (id: number) => () => db.query(`update ${rule}d set n = n + 1 where id = $1`, [id])
      const samples = await interleave(async (side) => 1000 / (await throughput(1, 0.3, update(side))), 9)
      report(`An update beside 1 MB, with \`${rule}\``, 'ms', samples, '≤', 5)
    }
  })
}

/** One-row inserts, without and with indexed columns: in the table itself, and in another. */
export function search(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (plain) =>
    withDatabase(serverUrl, async (indexed) => {
      const sides = [plain.db, indexed.db] as const
      const trails = sides.map((db) => createTrail({ db }))
      for (const [side, db] of sides.entries()) {
        await db.query(['own', 'other'].map(createTable).join(';'))
        await trails[side]?.install({ tables: { own: side ? { search: ['title', 'org'] } : {}, other: {} } })
      }
      let id = 0
      for (const table of ['own', 'other']) {
        const write = (side: number) => async () =>
          trails[side]?.transaction(nextContext(), (tx) => tx.query(insertRows(table, ++id, id)))
        report(
          `Two columns in \`search\`: one-row inserts, ${table} table`,
          'tx/s',
          await interleave((side) => throughput(2, 1, write(side)), 21),
        )
        const load = (side: 0 | 1): Promise<number> =>
          milliseconds(() => sides[side].query(insertRows(table, id + 1, (id += ROWS))))
        report(`Two columns in \`search\`: bulk insert, ${table} table`, 'ms', await interleave(load))
      }
    }),
  )
}

import { withContext } from 'fastify-threadline'
import { auditedPool, createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'
import { createTable, insertRows, nextContext, withDatabase } from './database.js'
import { interleave, report, throughput } from './measure.js'

const ROWS = 50_000

export function pool(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, async ({ db, url }) => {
    await db.query(`${createTable('tickets')}; ${insertRows('tickets', 1, ROWS)}; analyze tickets`)
    await createTrail({ db, tables: { tickets: {} } }).install()
    // Connections of its own, so that the plain pool's are untouched.
    const pools = [db, auditedPool(new pg.Pool({ connectionString: url, max: 2 }))] as const
    let calls = 0
    for (const [name, sql, limit] of [
      ['reads', 'select * from tickets where id = $1', 0.95],
      ['autocommit writes', 'update tickets set n = n + 1 where id = $1', 0.85],
    ] as const) {
      // Both sides run in a context, as they would in a request once the postgres plugin is registered.
      const query = (side: 0 | 1) => () =>
        withContext(nextContext(), () => pools[side].query(sql, [((calls++ * 7919) % ROWS) + 1]))
      report(
        `\`auditedPool\`, ${name}`,
        'queries/s',
        await interleave((side) => throughput(2, 1, query(side)), 15),
        '≥',
        limit,
      )
    }
    await pools[1].end()
  })
}

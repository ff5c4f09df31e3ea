import { withContext } from 'fastify-threadline'
import { auditedPool, createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'
import { createTable, insertRows, nextContext, withDatabase } from './database.js'
import { interleave, report, type Samples, throughput } from './measure.js'

const ROWS = 50_000

export function pool(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, async ({ db, url }) => {
    await db.query(`${createTable('tickets')}; ${insertRows('tickets', 1, ROWS)}; analyze tickets`)
    await createTrail({ db, tables: { tickets: {} } }).install()
    let calls = 0
    for (const [name, sql] of [
      ['reads', 'select * from tickets where id = $1'],
      ['autocommit writes', 'update tickets set n = n + 1 where id = $1'],
    ] as const) {
      const samples: Samples = [[], []]
      // Two backends can differ by more than the wrapper costs, so there are several new ones for each side.
      for (let pair = 0; pair < 7; pair++) {
        const open = (): pg.Pool => new pg.Pool({ connectionString: url, max: 2 })
        const pools = [open(), auditedPool(open())] as const
        // Both sides run in a context, as they would in a request once the postgres plugin is registered.
        const query = (side: 0 | 1) => () =>
          withContext(nextContext(), () => pools[side].query(sql, [((calls++ * 7919) % ROWS) + 1]))
        const measured = await interleave((side) => throughput(2, 0.25, query(side)), 7)
        for (const side of [0, 1] as const) {
          samples[side].push(...measured[side])
          await pools[side].end()
        }
      }
      report(`\`auditedPool\`, ${name}`, 'queries/s', samples, '≥', 0.95)
    }
  })
}

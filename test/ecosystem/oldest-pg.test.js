import { auditedPg, auditedPool } from 'fastify-threadline/postgres'
import pg from 'pg-oldest'
import Pool from 'pg-pool-oldest'
import t from 'tap'
import { needsServer } from '../helpers/database.js'
import { openPool } from '../helpers/pool.js'
import { OPEN_TICKET, STYLES, writeInEveryStyle } from '../helpers/query-styles.js'

const POOLS = {
  auditedPool: (options) => auditedPool(new Pool(options, pg.Client)),
  auditedPg: (options) => new (auditedPg(pg).Pool)(options),
}

for (const [name, open] of Object.entries(POOLS)) {
  t.test(`${name} on the oldest supported pg`, needsServer, async (t) => {
    const { url, exec, writers } = await openPool(t)
    await exec(OPEN_TICKET)
    const pool = open({ connectionString: url, max: 2 }).on('error', () => {})
    t.teardown(() => pool.end())
    const expected = await writeInEveryStyle(pool, Object.values(STYLES))
    t.strictSame(await writers(), expected)
  })
}

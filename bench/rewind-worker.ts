// Takes a baseline or reads a table as it was, in a process of its own so that its peak memory is that of this work.
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'

const [connectionString, work] = process.argv.slice(2) as [string, 'baseline' | 'as-of']
const db = new pg.Pool({ connectionString })
const trail = createTrail({ db })
let rows = 0
if (work === 'baseline') ({ rows } = await trail.baseline('tickets'))
else for await (const { state } of trail.rowsAsOf('tickets', new Date())) rows += Number(state === 'present')
await db.end()
process.send?.({ rows, megabytes: process.resourceUsage().maxRSS / 1024 }, () => process.disconnect())

// Seals or verifies a trail in a process of its own, so that its peak memory is that of this work.
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'

const [connectionString, work] = process.argv.slice(2) as [string, 'seal' | 'verify']
const db = new pg.Pool({ connectionString })
const trail = createTrail({ db })
if (work === 'seal') await trail.seal()
else if (!(await trail.verify()).ok) throw new Error('The trail does not verify')
await db.end()
process.send?.(process.resourceUsage().maxRSS / 1024, () => process.disconnect())

// Exports a trail to nowhere, in a process of its own so that its peak memory is that of the export.
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'

const [connectionString, format] = process.argv.slice(2) as [string, 'csv' | 'ndjson' | 'json']
const db = new pg.Pool({ connectionString })
const start = performance.now()
let lines = 0
for await (const chunk of createTrail({ db }).export({}, { format }) as AsyncIterable<Buffer>) {
  for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
}
const seconds = (performance.now() - start) / 1000
await db.end()
process.send?.({ lines, seconds, megabytes: process.resourceUsage().maxRSS / 1024 }, () => process.disconnect())

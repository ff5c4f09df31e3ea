// Exports a trail to nowhere, in a process of its own so that its peak memory is that of the export.
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'

const [connectionString, format] = process.argv.slice(2) as [string, 'csv' | 'ndjson' | 'json' | 'parquet']
const db = new pg.Pool({ connectionString })
const start = performance.now()
let [lines, bytes] = [0, 0]
let last: Buffer = Buffer.alloc(0)
for await (const chunk of createTrail({ db }).export({}, { format }) as AsyncIterable<Buffer>) {
  for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
  bytes += chunk.length
  last = chunk
}
const seconds = (performance.now() - start) / 1000
const megabytes = process.resourceUsage().maxRSS / 1024
await db.end()

/** The last chunk of a Parquet file has its footer, which counts its rows. */
async function parquetRows(): Promise<number> {
  const { parquetMetadata } = await import('hyparquet')
  return Number(parquetMetadata(new Uint8Array(last).buffer).num_rows)
}
const rows = format === 'parquet' ? await parquetRows() : lines
process.send?.({ rows, bytes, seconds, megabytes }, () => process.disconnect())

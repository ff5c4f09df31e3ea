import type pg from 'pg'
import { startChild } from './child.js'
import { withDatabase } from './database.js'
import { fill } from './fill.js'
import { interleave, median, printRow, report, spread, verdict } from './measure.js'

const SIZES = [100_000, 1_000_000] as const

type Run = Record<'rows' | 'bytes' | 'seconds' | 'megabytes', number>

async function run(url: string, format: string, changes: number): Promise<Run> {
  const [result] = await startChild<Run>(new URL('export-reader.ts', import.meta.url), [url, format])
  if (result.rows < changes) throw new Error(`Expected ${changes} changes, got ${result.rows} rows`)
  return result
}

async function trailBytes(db: pg.Pool): Promise<number> {
  const { rows } = await db.query<{ bytes: string }>(`select sum(pg_total_relation_size(oid)) as bytes from pg_class
    where relnamespace = 'threadline'::regnamespace and relkind = 'r'`)
  return Number(rows[0]?.bytes)
}

async function compareParquet({ url, db }: { url: string; db: pg.Pool }, changes: number): Promise<void> {
  let size = 0
  const rates = await interleave(async (side) => {
    const { seconds, bytes } = await run(url, side ? 'parquet' : 'ndjson', changes)
    if (side) size = bytes
    return changes / seconds
  }, 3)
  report('Export, parquet beside ndjson', 'changes/s', rates, '≥', 1)
  report('Export, parquet beside the trail', 'MB', [[(await trailBytes(db)) / 1e6], [size / 1e6]], '≤', 0.2)
}

export function exporting(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (small) =>
    withDatabase(serverUrl, async (large) => {
      await Promise.all([fill(small.db, SIZES[0]), fill(large.db, SIZES[1])])
      for (const format of ['ndjson', 'json', 'csv', 'parquet']) {
        const rates: number[] = []
        const memory = await interleave(async (side) => {
          const { seconds, megabytes } = await run((side ? large : small).url, format, SIZES[side])
          if (side) rates.push(SIZES[side] / seconds)
          return megabytes
        }, 3)
        rates.shift()
        printRow(`Export, ${format}`, '', spread(rates, 'changes/s'), '', verdict('≥ 50,000', median(rates) >= 50_000))
        report(`Export, ${format}, peak memory`, 'MB', memory, '≤', 1.3)
      }
      await compareParquet(large, SIZES[1])
    }),
  )
}

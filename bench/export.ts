import { startChild } from './child.js'
import { withDatabase } from './database.js'
import { fill } from './fill.js'
import { interleave, median, printRow, report, spread, verdict } from './measure.js'

const SIZES = [100_000, 1_000_000] as const

export function exporting(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, (small) =>
    withDatabase(serverUrl, async (large) => {
      await Promise.all([fill(small.db, SIZES[0]), fill(large.db, SIZES[1])])
      for (const format of ['ndjson', 'json', 'csv']) {
        const rates: number[] = []
        const memory = await interleave(async (side) => {
          const [{ lines, seconds, megabytes }] = await startChild<Record<'lines' | 'seconds' | 'megabytes', number>>(
            new URL('export-reader.ts', import.meta.url),
            [(side ? large : small).url, format],
          )
          if (lines < SIZES[side]) throw new Error(`Expected ${SIZES[side]} changes, got ${lines} lines`)
          if (side) rates.push(SIZES[side] / seconds)
          return megabytes
        }, 3)
        rates.shift()
        printRow(`Export, ${format}`, '', spread(rates, 'changes/s'), '', verdict('≥ 50,000', median(rates) >= 50_000))
        report(`Export, ${format}, peak memory`, 'MB', memory, '≤', 1.3)
      }
    }),
  )
}

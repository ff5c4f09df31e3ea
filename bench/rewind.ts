import { createTrail, type Trail } from 'fastify-threadline/postgres'
import { startChild } from './child.js'
import { createTable, insertRows, nextContext, withDatabase } from './database.js'
import { interleave, milliseconds, report, type Samples } from './measure.js'

const ROWS = 100_000

function expectRows(expected: number, found: number): void {
  if (found !== expected) throw new Error(`Expected ${expected} rows, got ${found}`)
}

/** Measures on a new trail, whose table had `rows` rows before capture began. */
async function onTrail<Result>(
  serverUrl: string,
  rows: number,
  measure: (trail: Trail, url: string) => Promise<Result>,
): Promise<Result> {
  let result: Result | undefined
  await withDatabase(serverUrl, async ({ db, url }) => {
    await db.query(`${createTable('tickets')}; ${insertRows('tickets', 1, rows)}`)
    const trail = createTrail({ db, tables: { tickets: {} } })
    await trail.install()
    result = await measure(trail, url)
  })
  return result as Result
}

const write = (trail: Trail, sql: string): Promise<unknown> => trail.transaction(nextContext(), (tx) => tx.query(sql))

async function baselines(serverUrl: string): Promise<void> {
  const times = await interleave((side) =>
    onTrail(serverUrl, side * ROWS, (trail) =>
      milliseconds(async () =>
        side ? expectRows(ROWS, (await trail.baseline('tickets')).rows) : write(trail, insertRows('tickets', 1, ROWS)),
      ),
    ),
  )
  report('A baseline, beside a captured bulk insert', 'ms', times, '≤', 2)
}

/** Half the rows come from a baseline and half from inserts. One in ten was then updated. */
function streaming(serverUrl: string): Promise<void> {
  return onTrail(serverUrl, ROWS / 2, async (trail) => {
    await trail.baseline('tickets')
    await write(trail, `${insertRows('tickets', ROWS / 2 + 1, ROWS)}; update tickets set n = -1 where id % 10 = 0`)
    const rates = await interleave(async (side) => {
      let lines = 0
      const time = await milliseconds(async () => {
        if (side)
          for await (const { state } of trail.rowsAsOf('tickets', new Date())) lines += Number(state === 'present')
        else {
          for await (const chunk of trail.export({}, { format: 'ndjson' }) as AsyncIterable<Buffer>) {
            for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
          }
        }
      })
      expectRows(side ? ROWS : ROWS * 0.6, lines)
      return (lines * 1000) / time
    })
    report('rowsAsOf, beside the NDJSON export', 'rows/s', rates, '≥', 0.5)
  })
}

async function memory(serverUrl: string): Promise<void> {
  const peaks: Record<string, Samples> = { baseline: [[], []], 'as-of': [[], []] }
  for (const [side, size] of [ROWS, 10 * ROWS].entries()) {
    await onTrail(serverUrl, size, async (_, url) => {
      for (const [work, samples] of Object.entries(peaks)) {
        const [{ rows, megabytes }] = await startChild<Record<'rows' | 'megabytes', number>>(
          new URL('rewind-worker.ts', import.meta.url),
          [url, work],
        )
        expectRows(size, rows)
        samples[side]?.push(megabytes)
      }
    })
  }
  for (const [work, samples] of Object.entries(peaks))
    report(`Peak memory of ${work}, 100,000 and 1 million rows`, 'MB', samples, '≤', 1.3)
}

/** A third each of updates, deletes and inserts. */
async function reverts(serverUrl: string): Promise<void> {
  const times = await interleave((side) => {
    const size = side ? ROWS : ROWS / 10
    const third = Math.floor(size / 3)
    return onTrail(serverUrl, ROWS, async (trail) => {
      await write(
        trail,
        `update tickets set n = -1 where id <= ${size - 2 * third}; delete from tickets where id > ${ROWS - third}; ${insertRows('tickets', ROWS + 1, ROWS + third)}`,
      )
      return milliseconds(async () => {
        const { applied, steps } = await trail.revert(nextContext(), { table: 'tickets' })
        expectRows(size, applied ? steps.length : 0)
      })
    })
  }, 3)
  report('Reverting 10,000 and 100,000 changes', 'ms', times, '≤', 12)
}

export async function rewind(serverUrl: string): Promise<void> {
  for (const part of [baselines, streaming, memory, reverts]) await part(serverUrl)
}

import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail, type Trail } from 'fastify-threadline/postgres'
import { asyncBufferFromFile, parquetReadObjects } from 'hyparquet'
import type pg from 'pg'
import type { Recorded } from './check.js'

interface Archived {
  op: string
  /** JSON. */
  key: string
  actor_id: string | null
}

async function eventually(condition: () => Promise<boolean>): Promise<boolean> {
  for (let waits = 0; waits < 450; waits++) {
    if (await condition()) return true
    await sleep(200)
  }
  return false
}

/**
 * A second trail of the same writes, which keeps them for seconds and then archives them. The first must stay whole, for its
 * exports and its feed.
 */
export class Aging {
  readonly folder = mkdtempSync(join(tmpdir(), 'threadline-soak-'))
  readonly counts = { segments: 0, archiveFiles: 0 }
  readonly trail: Trail
  private readonly problems: string[] = []

  constructor(private readonly db: pg.Pool) {
    const retention = { keep: '4s', segment: '1s' }
    this.trail = createTrail({ db, schema: 'aging', tables: { writes: {} }, strict: true, retention })
  }

  /** Call it once the writes have ended. It waits until the trail has none left, so that the archive must have each once. */
  async *recorded(): AsyncGenerator<Recorded> {
    await eventually(async () => (await this.db.query('select from aging.changes limit 1')).rowCount === 0)
    for (const name of readdirSync(this.folder, { recursive: true, encoding: 'utf8' })) {
      if (!/^changes.*\.parquet$/.test(name)) continue
      this.counts.archiveFiles++
      const file = await asyncBufferFromFile(join(this.folder, name))
      for (const row of (await parquetReadObjects({ file, columns: ['op', 'key', 'actor_id'] })) as Archived[])
        yield { write: `${row.op} ${(JSON.parse(row.key) as { id: string }).id}`, actor: row.actor_id ?? '' }
    }
  }

  private async segments(): Promise<number[]> {
    const { rows } = await this.db.query<{ number: number }>(`select substring(relname from '[0-9]+$')::int as number
      from pg_class where relnamespace = 'aging'::regnamespace and relname ~ '^changes_segment_[0-9]+$' order by 1`)
    return rows.map(({ number }) => number)
  }

  /** Waits until one more segment has begun, which the faults put off. Call it while the load runs. */
  async rotate(): Promise<void> {
    const newest = async (): Promise<number> => (await this.segments()).at(-1) ?? 0
    const before = this.counts.segments
    if (!(await eventually(async () => (this.counts.segments = await newest()) > before)))
      this.problems.push('no segment began under load')
  }

  async check(publicKey: string): Promise<string[]> {
    if (!(await eventually(async () => !(await this.segments()).includes(1))))
      this.problems.push('no segment was dropped')
    const { problems } = await this.trail.verify({ publicKey })
    return [...this.problems, ...problems.map(({ message }) => message)]
  }

  remove(): void {
    rmSync(this.folder, { recursive: true })
  }
}

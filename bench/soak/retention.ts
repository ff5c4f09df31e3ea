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

/**
 * A second trail of the same writes, which keeps them for seconds and then archives them. The first must stay whole, for its
 * exports and its feed.
 */
export class Aging {
  readonly folder = mkdtempSync(join(tmpdir(), 'threadline-soak-'))
  readonly counts = { segments: 0, archiveFiles: 0 }
  readonly trail: Trail

  constructor(private readonly db: pg.Pool) {
    const retention = { keep: '4s', segment: '1s' }
    this.trail = createTrail({ db, schema: 'aging', tables: { writes: {} }, strict: true, retention })
  }

  /** Call it once the writes have ended. It waits until the trail has none left, so that the archive must have each once. */
  async *recorded(): AsyncGenerator<Recorded> {
    const left = async (): Promise<number | null> => (await this.db.query('select from aging.changes limit 1')).rowCount
    for (let waits = 0; waits < 300 && (await left()); waits++) await sleep(200)
    for (const name of readdirSync(this.folder, { recursive: true, encoding: 'utf8' })) {
      if (!/^changes.*\.parquet$/.test(name)) continue
      this.counts.archiveFiles++
      const file = await asyncBufferFromFile(join(this.folder, name))
      for (const row of (await parquetReadObjects({ file, columns: ['op', 'key', 'actor_id'] })) as Archived[])
        yield { write: `${row.op} ${(JSON.parse(row.key) as { id: string }).id}`, actor: row.actor_id ?? '' }
    }
  }

  async check(publicKey: string): Promise<string[]> {
    const { rows } = await this.db.query<{ number: number }>(`select substring(relname from '[0-9]+$')::int as number
      from pg_class where relnamespace = 'aging'::regnamespace and relname ~ '^changes_segment_[0-9]+$' order by 1`)
    this.counts.segments = rows.at(-1)?.number ?? 0
    const { problems } = await this.trail.verify({ publicKey })
    const found = problems.map(({ message }) => message)
    if (this.counts.segments < 5 || rows.length > this.counts.segments)
      found.push('few segments began, or none was dropped')
    return found
  }

  remove(): void {
    rmSync(this.folder, { recursive: true })
  }
}

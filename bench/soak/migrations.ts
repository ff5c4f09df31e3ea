import { setTimeout as sleep } from 'node:timers/promises'
import type { Trail } from 'fastify-threadline/postgres'
import type pg from 'pg'

/** Each is one transaction, and does no harm if the one before was lost. */
const stepsOf = (n: number): string[] => [
  `alter table writes add token_${n} text default 'hidden-${n}', add note_${n} int`,
  `create table made.t${n} (id int primary key, password text); insert into made.t${n} values (0, 'hidden-${n}')`,
  `create table made.parts_${n} partition of made.parts for values in (${n}); insert into made.parts values (${n})`,
  `alter table if exists made.t${n} rename to kept${n}`,
  `alter table writes drop if exists token_${n}, drop if exists note_${n}`,
  `drop table if exists made.t${n - 1}, made.kept${n - 1}`,
]

/** An error with no code of PostgreSQL's, or with one that says the server or the connection has gone. */
const isOutage = ({ code = '' }: { code?: string }): boolean =>
  !/^\d\w{4}$|^XX|^TL|^P0/.test(code) || /^(08|57P)/.test(code)

/** The soak's migrations, and the checks that the trail has followed them. */
export class Migrations {
  static readonly SCHEMA = 'create schema made; create table made.parts (id int primary key) partition by list (id)'
  readonly counts = { migrations: 0, interruptedMigrations: 0 }
  readonly #problems: string[] = []

  constructor(
    private readonly db: pg.Pool,
    private readonly trail: Trail,
  ) {}

  async migrateAgain(running: () => boolean): Promise<void> {
    for (let n = 1; running(); n++) {
      for (const sql of stepsOf(n)) {
        try {
          await this.db.query(sql)
          this.counts.migrations++
        } catch (error) {
          if (isOutage(error as { code?: string })) this.counts.interruptedMigrations++
          else this.#problems.push(`a migration failed: ${(error as Error).message}`)
        }
        await sleep(250)
      }
    }
  }

  /** Call it with no event triggers, so that only a server's loop can follow its last migration. */
  async check(): Promise<string[]> {
    const { db, trail } = this
    const problems = [...this.#problems]
    await db.query('create table made.last (id int primary key)')
    const isCaptured = async (): Promise<boolean> =>
      (await trail.coverage()).some(({ table, captured }) => table === 'made.last' && captured)
    for (let waits = 0; waits < 60 && !(await isCaptured()); waits++) await sleep(250)
    if (!(await isCaptured())) problems.push('no server followed the last migration')

    const reasons = async (action: string): Promise<string[]> =>
      (await trail.transactions({ action })).items.map(({ action }) => action?.reason ?? '')
    if (!(await reasons('threadline.schema.changed')).some((reason) => reason.startsWith('public.writes')))
      problems.push('no migration was recorded')
    for (const reason of await reasons('threadline.capture.interrupted')) problems.push(`a false gap: ${reason}`)
    const { rowCount } = await db.query(`select from threadline.changes where concat(before, after) like '%hidden-%'`)
    if (rowCount) problems.push(`${rowCount} changes hold a new column's secret`)
    return problems
  }
}

import { randomUUID } from 'node:crypto'
import { codeOf } from '../errors.js'
import { select } from '../store/db.js'
import { quote } from '../store/names.js'
import { explainMissing, type Store } from '../store/store.js'
import type { Job } from './job.js'
import type { Trouble } from './trouble.js'
import { within } from './waiting.js'

const LEASE = "interval '8 s'"
const RENEW_MS = 2500
const SERIALIZATION_FAILURE = '40001'

/** SQL for whether a loop should have been heard of by now. It leaves time for a restart. */
export const IS_OVERDUE = "(due is not null and greatest(due, until) + interval '30 s' < now())"

const inMs = (param: string): string => `now() + ${param}::float8 * interval '1 ms'`

export type Claim =
  | { state: 'taken'; failures: number; hadTrouble: boolean }
  | { state: 'held' | 'not-permitted' }
  | { state: 'not-due'; wait: number }

/** How a run ended. */
export interface Ending {
  trouble: Trouble | undefined
  failures: number
  /** In how many milliseconds it should run again. A round by hand leaves that to the loops. */
  next: number | undefined
}

/**
 * One process's side of the table `jobs`. Each call is a single statement outside any transaction, so a process that freezes
 * holds no lock, and a pooler may send it anywhere. All times are the database's.
 */
export class Leases {
  readonly #holder = randomUUID()
  /** Each has what tells its job that another process has taken over. */
  readonly #held = new Map<string, AbortController>()
  readonly #table: string
  #renewing: NodeJS.Timeout | undefined

  constructor(private readonly store: Store) {
    this.#table = `${store.names.s}.jobs`
  }

  /** While this process holds the job, a signal of losing it. */
  held(name: string): AbortSignal | undefined {
    return this.#held.get(name)?.signal
  }

  /** Writes nothing unless it gets the lease. */
  async claim({ name, needsOwner = false }: Job, when: 'if-due' | 'now' | 'by-hand'): Promise<Claim> {
    const table = this.#table
    const permitted = `current_setting('transaction_read_only') = 'off'
      and has_table_privilege(oid, 'insert') and has_table_privilege(oid, 'update')
      and (not ${needsOwner} or pg_has_role(relowner, 'usage'))`
    const [seen] = await this.#query<{ permitted: boolean; held: boolean | null; wait: number | null }>(
      `select json_build_object('permitted', ${permitted}, 'held', holder <> $2 and until > now(),
        'wait', extract(epoch from due - now()) * 1000)::text as json
      from pg_class left join ${table} on name = $1 where oid = ${quote(table)}::regclass`,
      [name, this.#holder],
    )
    if (!seen?.permitted) return { state: 'not-permitted' }
    if (seen.held) return { state: 'held' }
    if (when === 'if-due' && seen.wait !== null && seen.wait > 0) return { state: 'not-due', wait: seen.wait }

    // A round by hand takes over from a loop that has stopped, which then is no longer missed.
    const isLoop = when !== 'by-hand'
    const [taken] = await this.#query<{ failures: number; hadTrouble: boolean }>(
      `insert into ${table} as j (name, holder, until, due) values ($1, $2, now() + ${LEASE}, case when ${isLoop} then now() end)
      on conflict (name) do update set holder = $2, until = excluded.until,
        due = coalesce(excluded.due, (select due from (select j.due, j.until) old where not ${IS_OVERDUE}))
      where (j.holder is null or j.holder = $2 or j.until <= now()) and (${when !== 'if-due'} or j.due is null or j.due <= now())
      returning json_build_object('failures', failures, 'hadTrouble', trouble is not null)::text as json`,
      [name, this.#holder],
    ).catch((error: unknown) => {
      if (codeOf(error) !== SERIALIZATION_FAILURE) throw error
      return []
    })
    if (!taken) return { state: 'held' }
    this.#held.set(name, new AbortController())
    this.#renewSoon()
    return { state: 'taken', ...taken }
  }

  /** Stores how a run ended, and says whether it could. With `keep`, the lease goes on. */
  async finish(name: string, { trouble, failures, next }: Ending, keep: boolean): Promise<boolean> {
    if (!keep) this.#held.delete(name)
    const rows = await this.#query(
      `update ${this.#table} set trouble = $3, detail = $4, failures = $5::int, due = coalesce(${inMs('$6')}, due)
        ${keep ? '' : ', holder = null, until = now()'}
      where name = $1 and holder = $2 returning 'true' as json`,
      [name, this.#holder, trouble?.kind ?? null, trouble?.detail ?? null, failures, next ?? null],
    )
    return rows.length > 0
  }

  /** For a job with no lease. Its trouble is forgotten once it is overdue, since its process may be gone. */
  async report(name: string, { trouble, failures, next = 0 }: Ending): Promise<void> {
    await (trouble
      ? this.#query(
          `insert into ${this.#table} (name, until, due, failures, trouble, detail) values ($1, now(), ${inMs('$2')}, $3::int, $4, $5)
          on conflict (name) do update set until = now(), due = excluded.due, failures = excluded.failures, trouble = $4, detail = $5`,
          [name, next, failures, trouble.kind, trouble.detail],
        )
      : this.#forget(name))
  }

  async release(name: string): Promise<void> {
    if (!this.#held.delete(name)) return
    await this.#query(`update ${this.#table} set holder = null, until = now() where name = $1 and holder = $2`, [
      name,
      this.#holder,
    ])
  }

  async isDailyDue(name: string): Promise<boolean> {
    const sql = `select 'true' as json from ${this.#table} where name = $1 and daily_at > now() - interval '24 h'`
    return (await this.#query(sql, [name])).length === 0
  }

  async markDaily(name: string): Promise<void> {
    await this.#query(`update ${this.#table} set daily_at = now() where name = $1`, [name])
  }

  /** It looks first, so that a role which may only read is not refused for nothing. */
  async #forget(name: string): Promise<void> {
    const found = await this.#query(`select 'true' as json from ${this.#table} where name = $1`, [name])
    if (found.length > 0) await this.#query(`delete from ${this.#table} where name = $1`, [name])
  }

  #renewSoon(): void {
    if (this.#renewing || this.#held.size === 0) return
    // A renewal that gets no answer must not hold back the next for long.
    this.#renewing = setTimeout(() => {
      void within(2 * RENEW_MS, this.#renew(), () => {})
        .catch(() => {})
        .finally(() => {
          this.#renewing = undefined
          this.#renewSoon()
        })
    }, RENEW_MS).unref()
  }

  /** One statement for all. A lease that could not be renewed in time is still good if nobody has taken it. */
  async #renew(): Promise<void> {
    const before = [...this.#held]
    if (before.length === 0) return
    const renewed = await this.#query<string>(
      `update ${this.#table} set until = now() + ${LEASE} where holder = $1 and $2::text::jsonb ? name
      returning to_json(name)::text as json`,
      [this.#holder, JSON.stringify(before.map(([name]) => name))],
    )
    for (const [name, lost] of before) {
      if (renewed.includes(name) || this.#held.get(name) !== lost) continue
      this.#held.delete(name)
      lost.abort()
    }
  }

  async #query<Row>(sql: string, values: unknown[]): Promise<Row[]> {
    const rows = await select<{ json: string }>(this.store.db, sql, values).catch((error: unknown) =>
      explainMissing(this.store.names, error),
    )
    return rows.map(({ json }) => JSON.parse(json) as Row)
  }
}

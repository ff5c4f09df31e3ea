import { codeOf, InvalidOptions, InvalidTable, NotPermitted, RetentionUnconfirmed, SchemaTooNew } from '../errors.js'
import { type Queryable, transact } from '../store/db.js'
import { SQLSTATE } from '../store/names.js'
import { maintenance, type Store } from '../store/store.js'
import type { Wanted } from '../config/normalize.js'
import type { WantedRule } from '../config/retention.js'
import type { Switches } from '../config/schema.js'
import { type IfDue, lockOf, upgradeScript } from './script.js'

/** How long one transaction goes on locking more tables, and how many it is offered. */
const PATIENCE = '500 ms'
const BATCH = 200

/**
 * Upgrades the trail and applies the policies, and gives its warnings. If any is refused, nothing
 * changes. Work that would hold writers up for long is committed in parts.
 */
export async function applyPolicies(
  { db, names }: Store,
  policies: Wanted,
  { strict, ddl, actors }: Switches = {},
  retention?: { rule: WantedRule | null; ifDue: IfDue },
): Promise<string[]> {
  const { s } = names
  async function call(tx: Queryable, sql: string, argument: unknown): Promise<unknown> {
    const { rows } = await tx.query<{ json: string }>(`select ${sql}::text as json`, [JSON.stringify(argument)])
    return JSON.parse(rows[0]?.json as string)
  }
  async function applySome(tx: Queryable, work: unknown[]): Promise<unknown[]> {
    if (work.length === 0) return work
    return work.slice(
      (await call(tx, `${s}.apply_install($1::text::jsonb, '${PATIENCE}')`, work.slice(0, BATCH))) as number,
    )
  }

  try {
    let warnings: string[] = []
    let work = await transact(db, maintenance(), async (tx) => {
      await tx.query(upgradeScript(names))
      await tx.query(
        `select ${s}.store_config($1::text::jsonb, ${strict ?? null}), ${s}.set_event_triggers(${ddl ?? null})`,
        [JSON.stringify(policies)],
      )
      if (actors) await tx.query(`select ${s}.store_actors($1::text::jsonb)`, [JSON.stringify(actors)])
      const plan = (await call(tx, `${s}.plan_install($1::text::jsonb, ${strict ?? false})`, policies)) as {
        work: unknown[]
        warnings: string[]
      }
      warnings = plan.warnings
      if (retention) {
        const { rows } = await tx.query<{ warning: string | null }>(
          `select ${s}.store_rule(nullif($1::text::jsonb, 'null'), $2) as warning`,
          [JSON.stringify(retention.rule), retention.ifDue],
        )
        warnings.push(...rows.flatMap(({ warning }) => warning ?? []))
      }
      return applySome(tx, plan.work)
    })
    const locked = maintenance(`select ${lockOf(names)}`)
    while (work.length > 0) work = await transact(db, locked, (tx) => applySome(tx, work))
    // Every writer waits for its lock, so it has a transaction to itself.
    const busy = await transact(db, locked, (tx) =>
      tx.query<{ warning: string }>(`select warning from ${s}.set_replica_identities() warning`),
    )
    return [...warnings, ...busy.rows.map(({ warning }) => warning)]
  } catch (error) {
    if (codeOf(error) === SQLSTATE.invalidSchema) throw new InvalidOptions((error as Error).message)
    if (codeOf(error) === SQLSTATE.invalidTable) throw new InvalidTable((error as Error).message)
    if (codeOf(error) === SQLSTATE.noEventTriggers)
      throw new NotPermitted('change the event triggers of "ddl"', (error as Error).message)
    if (codeOf(error) === SQLSTATE.ruleUnconfirmed) throw new RetentionUnconfirmed((error as Error).message)
    if (codeOf(error) === SQLSTATE.schemaTooNew) throw new SchemaTooNew((error as Error).message)
    throw error
  }
}

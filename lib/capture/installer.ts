import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyBaseLogger } from 'fastify'
import { normalizeTables, type Wanted } from '../config/normalize.js'
import { normalizeRetention, type WantedRule } from '../config/retention.js'
import { Entries, type Retention, type Switches } from '../config/schema.js'
import { codeOf, InvalidOptions, NotPermitted, warn } from '../errors.js'
import type { Store } from '../store/store.js'
import { validator } from '../validate.js'
import { coverage, type TableCoverage } from './coverage.js'
import { applyPolicies } from './install.js'
import { syncIndexes } from './indexes.js'
import type { IfDue } from './script.js'

const BOOT_PATIENCE_MS = 2000
/** The time of an upgrade must not grow with the trail, so the rest is left to upkeep, or to a server that installs at boot. */
const TRAITS_PATIENCE_MS = 1000

const checkTables = validator(Entries, InvalidOptions)

/** The role lacks a right, or its connection is read-only. */
function explainRefusal(error: unknown): never {
  if (codeOf(error) !== '42501' && codeOf(error) !== '25006') throw error
  const remedy =
    'Run "threadline install" as the owner of the tables and the trail, and give the plugin `install: false`'
  throw new NotPermitted('install the trail', `${(error as Error).message}. ${remedy}`, { cause: error })
}

/** Installs a trail's tables, and remembers what this process asked for, which coverage compares with the database. */
export class Installer {
  readonly #store: Store
  readonly #tables: Entries
  readonly #switches: Switches
  readonly #retention: Retention | undefined
  #wanted: Wanted
  /** The rule that this process's config asks for, if any. */
  readonly rule: WantedRule | undefined

  constructor(store: Store, tables: Entries, switches: Switches, retention?: Retention) {
    this.#store = store
    this.#tables = tables
    this.#switches = switches
    this.#wanted = normalizeTables(checkTables(tables, 'tables'))
    this.#retention = retention
    this.rule = normalizeRetention(retention, tables).rule ?? undefined
  }

  async install(onWarning: (warning: string) => void, { tables = this.#tables, confirm = false } = {}): Promise<void> {
    for (const warning of await this.#capture(tables, confirm ? 'accept' : 'refuse')) onWarning(warning)
    await syncIndexes(this.#store, {}, TRAITS_PATIENCE_MS)
  }

  /** Installs, but waits only briefly for the indexes of `search`, `title` and `tenant`, whose build may take minutes and goes on. */
  async installAtBoot(log: FastifyBaseLogger): Promise<void> {
    for (const warning of await this.#capture(this.#tables, 'defer')) {
      warn('CONFIG', warning)
      log.warn(warning)
    }
    const building = syncIndexes(this.#store).catch((err: unknown) =>
      log.error({ err }, 'Building a search index of the audit trail failed'),
    )
    const waited = new AbortController()
    await Promise.race([building, sleep(BOOT_PATIENCE_MS, undefined, waited)]).finally(() => waited.abort())
  }

  /** `name` is the table's name in the trail, and `given` the caller's, which the config may use too. */
  async disable(name: string, given: string): Promise<void> {
    await applyPolicies(this.#store, { [name]: null })
    this.#wanted = { ...this.#wanted, [given]: null, [name]: null }
  }

  coverage(): Promise<TableCoverage[]> {
    return coverage(this.#store, this.#wanted, this.#switches.strict ?? false)
  }

  /** Gives the warnings. */
  async #capture(tables: Entries, ifDue: IfDue): Promise<string[]> {
    const policies = normalizeTables(checkTables(tables, 'tables'))
    const { rule, warnings } = normalizeRetention(this.#retention, tables)
    const retention = rule === undefined ? undefined : { rule, ifDue }
    warnings.push(...(await applyPolicies(this.#store, policies, this.#switches, retention).catch(explainRefusal)))
    this.#wanted = { ...this.#wanted, ...policies }
    return warnings
  }
}

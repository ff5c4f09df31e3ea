import type { TableCoverage } from '../../capture/coverage.js'
import type { Installer } from '../../capture/installer.js'
import type { Store } from '../../store/store.js'
import { type Findings, type Health, type HealthProblem, inspect } from './health.js'

/** Coverage takes seconds on thousands of tables, so it is kept until the catalog or this process's config changes. */
export class CoverageCache {
  #kept: { mark: string; tables: Promise<TableCoverage[]> } | undefined
  #isLoading = false

  constructor(
    private readonly store: Store,
    private readonly installer: Installer,
  ) {}

  /** The mark is read first, so what is kept under it is never older than it. */
  async get(): Promise<TableCoverage[]> {
    const [{ mark } = { mark: '' }] = await inspect(this.store, ({ s, rows }) =>
      rows<{ mark: string }>(() => `select ${s}.catalog_mark()::text as mark`),
    )
    if (this.#kept?.mark === mark) return this.#kept.tables
    if (this.#isLoading) {
      // One at a time, or a run of migrations could fill the pool with them.
      await this.#kept?.tables.catch(() => {})
      // A load that began meanwhile is newer than this mark.
      if (this.#isLoading && this.#kept) return this.#kept.tables
    }
    this.#isLoading = true
    const tables = this.installer.coverage().finally(() => (this.#isLoading = false))
    const kept = (this.#kept = { mark, tables })
    tables.catch(() => (kept.mark = ''))
    return tables
  }

  forget(): void {
    if (this.#kept) this.#kept.mark = ''
  }
}

export function coverageFindings(tables: TableCoverage[]): Findings {
  return {
    problems: tables.flatMap(({ table, problems }) =>
      problems.map(({ code, message, remedy }) => ({ code, message: `${table}: ${message}`, remedy })),
    ),
    figures: { tables: { total: tables.length, captured: tables.filter(({ captured }) => captured).length } },
  }
}

/** The problems that a list of these tables does not show already. */
export function besidesCoverage({ problems }: Health, tables: TableCoverage[]): HealthProblem[] {
  const shown = new Set(coverageFindings(tables).problems?.map(({ message }) => message))
  return problems.filter(({ message }) => !shown.has(message))
}

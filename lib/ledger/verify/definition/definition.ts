import type { Snapshot } from '../../../read/snapshot.js'
import { FORMAT_VERSION } from '../../../store/migrations/index.js'
import type { Report } from '../report.js'
import { expectedTables, versionThatMade } from './expected.js'
import { functionDifferences, loadFunctions } from './functions.js'
import type { Difference } from './remedies.js'
import { type Among, searchIndexDifferences } from './search-indexes.js'
import { pinSearchPath, searchPathDifferences } from './search-path.js'
import { type FoundTable, loadTables, segmentDifferences, segmentsIn } from './tables.js'
import { checkTriggerFunctions } from './trigger-functions.js'

/** The format that the trail is in. Taking a row out of "migrations" does not make it an older one. */
async function versionOf({ s, rows }: Snapshot, tables: Map<string, FoundTable>): Promise<number> {
  const [found] = tables.has('migrations')
    ? await rows<{ version: string | null }>(() => `select max(version)::text as version from ${s}.migrations`)
    : []
  const names = await rows<{ name: string }>(
    (param) => `select relname::text as name from pg_class where relnamespace = ${param(s)}::text::regnamespace`,
  )
  const present = new Set(names.map(({ name }) => name))
  return Math.max(Number(found?.version ?? 0), versionThatMade(present))
}

/**
 * Compares the trail's tables, indexes and functions with what this release's files say. Whatever follows in this
 * transaction is safe from the search path.
 */
export async function checkDefinition(snapshot: Snapshot, report: Report): Promise<void> {
  const { s } = snapshot
  const path = await pinSearchPath(snapshot)
  const tables = await loadTables(snapshot)
  const version = await versionOf(snapshot, tables)
  const newer = `The trail is of format ${version}, so upgrade fastify-threadline and verify again`
  const tell = (differences: Iterable<Difference>): void => {
    for (const [what, remedy] of differences)
      report.problem('definition_altered', `${what}. ${version > FORMAT_VERSION ? newer : remedy}`)
  }

  for (const [name, expected] of expectedTables(version)) tell(segmentDifferences(s, name, tables, expected))
  tell(await searchPathDifferences(snapshot, path))
  if (version < FORMAT_VERSION) {
    const message = "Reads call the trail's functions, which are an earlier release's, so run install"
    report.unchecked('functions_differ', message)
  } else {
    const functions = await loadFunctions(snapshot)
    const replaced = [...functionDifferences(s, functions)]
    tell(replaced)
    const { differences, foreign } = await checkTriggerFunctions(snapshot, functions)
    tell(differences)
    if (replaced.length > 0)
      report.unchecked(
        'functions_differ',
        "Reads and these checks call the trail's functions, which are not this release's",
      )
    else if (foreign.length > 0)
      report.unchecked('functions_differ', `Another release wrote the trigger function ${foreign[0]}, so run install`)
  }
}

/** Looks up each change in its search indexes, or each of those that `among` picks. */
export async function checkSearchIndexes(snapshot: Snapshot, report: Report, among?: Among): Promise<void> {
  const { s, rows } = snapshot
  const some = await rows(
    (param) =>
      `select from pg_class where relnamespace = ${param(s)}::text::regnamespace and relname ~ '^search_' limit 1`,
  )
  if (some.length === 0) return
  const picked =
    among && (await rows<{ id: string }>(() => `select distinct tableoid::text as id from ${among(`${s}.changes`)} c`))
  if (picked?.length === 0) return
  for (const segment of segmentsIn(await loadTables(snapshot), 'changes')) {
    if (picked && !picked.some(({ id }) => id === segment.id)) continue
    for (const [what, remedy] of await searchIndexDifferences(snapshot, segment, among))
      report.problem('definition_altered', `${what}. ${remedy}`)
  }
}

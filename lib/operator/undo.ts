import { isDeepStrictEqual } from 'node:util'
import { InvalidFilter } from '../errors.js'
import { type Conditions, conditionsOf } from '../read/conditions.js'
import { type Counts, countChanges } from '../read/investigate/counts.js'
import type { Snapshot } from '../read/snapshot.js'
import { filterFrom, filterToQuery, type Query } from '../read/text/query.js'
import { resolveFilter } from '../read/text/resolve.js'
import { commandLine } from '../read/text/shell.js'
import { Zone } from '../read/text/zone.js'
import type { Filtered } from './loading.js'

/** What `threadline revert` makes of a filter, unless it refuses it. Unlike a page, it takes a value only as it is written. */
async function asReverted(snapshot: Snapshot, query: Query): Promise<Conditions | undefined> {
  try {
    const { filter } = await resolveFilter(
      snapshot,
      await conditionsOf(snapshot, []),
      filterFrom(query, Zone.UTC),
      Zone.UTC,
    )
    return await conditionsOf(snapshot, [{ ...filter, anyCase: false }])
  } catch (error) {
    if (error instanceof InvalidFilter) return undefined
    throw error
  }
}

/**
 * The command that undoes just those changes of a transaction that a page lists, if there is one. It is written from the
 * filter as it was understood, since a word such as `today` would mean something else by the time that it runs.
 */
export async function undoCommand(
  { snapshot, filter }: Filtered,
  id: string,
  listed: Counts,
): Promise<string | undefined> {
  // The command has no scope.
  if (snapshot.scope) return undefined
  const shown = { ...filter, transactionId: id }
  const query = filterToQuery(shown)
  const undone = await asReverted(snapshot, query)
  if (!undone) return undefined
  if (!isDeepStrictEqual(undone, await conditionsOf(snapshot, [shown]))) {
    // The command is the stricter of the two, so as many changes are the same changes.
    const counts = (await countChanges(snapshot, undone, [{ id }])).get(id)
    if (!listed.exact || !isDeepStrictEqual(counts, listed)) return undefined
  }
  const flags = query.map(([name, value]) => `--${name.replace(/[A-Z]/, '-$&').toLowerCase()}=${value}`)
  return commandLine('revert', ...flags)
}

import { InvalidKey } from '../../errors.js'
import { ALL_TIME, conditionsOf } from '../conditions.js'
import { findRow, history } from '../history.js'
import type { Snapshot } from '../snapshot.js'
import { findTables } from '../tables.js'
import { titlesAt } from './titles.js'

/** What to call a row that may be gone: the title in its latest record. None if the table's policy now hides a part of it. */
export async function lastTitle(
  snapshot: Snapshot,
  name: string,
  key: Record<string, string>,
): Promise<string | undefined> {
  const [table] = await findTables(snapshot, name)
  if (!table?.title.length || table.title.some((column) => table.hidden.includes(column))) return undefined
  try {
    const refs = await findRow(snapshot, name, key)
    const visible = await conditionsOf(snapshot, [], snapshot.scope?.conditions)
    // The latest may be a truncate, which has no row.
    const { stored, decode } = await history(snapshot, refs, visible, { limit: 2 })
    const change = stored.map(decode).find(({ op }) => op !== 'truncate')
    return change ? change.title : (await titlesAt(snapshot, [{ table: name, key, at: ALL_TIME.to }]))[0]
  } catch (error) {
    if (error instanceof InvalidKey) return undefined
    throw error
  }
}

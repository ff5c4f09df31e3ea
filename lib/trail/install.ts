import { currentContext } from '../context/ambient.js'
import { codeOf, InvalidTable, SchemaTooNew } from '../errors.js'
import { transact } from './db.js'
import type { Policy } from './options.js'
import type { Store } from './read/snapshot.js'
import { setLocal, settingOf } from '../drivers/setting.js'
import { SQLSTATE } from './sql/names.js'
import { installScript } from './sql/script.js'

/** For the trail's own writes. At a stricter level, a process that waited for a lock would not see what it waited for. */
export function maintenance(): { first: string } {
  return { first: `set transaction isolation level read committed; ${setLocal(settingOf(currentContext()))}` }
}

/** Migrates the trail and applies the policies, all or nothing. A null policy turns a table's capture off. */
export async function applyPolicies(
  { db, names }: Store,
  policies: Record<string, Required<Policy> | null>,
): Promise<void> {
  try {
    await transact(db, maintenance(), (tx) => tx.query(installScript(names, policies)))
  } catch (error) {
    if (codeOf(error) === SQLSTATE.invalidTable) throw new InvalidTable((error as Error).message)
    if (codeOf(error) === SQLSTATE.schemaTooNew) throw new SchemaTooNew((error as Error).message)
    throw error
  }
}

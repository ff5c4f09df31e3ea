import { codeOf, InvalidTable, SchemaTooNew } from '../errors.js'
import { transact } from '../store/db.js'
import { SQLSTATE } from '../store/names.js'
import { maintenance, type Store } from '../store/store.js'
import type { Policy } from './policy.js'
import { installScript } from './script.js'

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

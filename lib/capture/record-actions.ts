import type { Action } from '../context/action.js'
import type { AuditContext } from '../context/schema.js'
import { CONTEXT_SETTING } from '../drivers/setting.js'
import { select } from '../store/db.js'
import { explainMissing, type Store } from '../store/store.js'

export interface ActionRecord {
  context: AuditContext
  action: Action
}

/** Stores a record for each action, in one round trip and one database transaction. They must have been parsed. */
export async function recordActions({ db, names }: Store, records: ActionRecord[]): Promise<void> {
  // A new record starts when the setting changes, so each has its number.
  const settings = records.map(({ context, action }, number) => ({ ...context, action, number }))
  const sql = `select count(${names.s}.record_action()) from json_array_elements_text($1::text::json) setting
    where pg_catalog.set_config('${CONTEXT_SETTING}', setting, true) is not null`
  await select(db, sql, [JSON.stringify(settings)]).catch((error: unknown) => explainMissing(names, error))
}

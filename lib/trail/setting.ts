import type { AuditContext } from '../context/schema.js'
import type { Action } from './action.js'
import { CONTEXT_SETTING } from './sql/names.js'

/** The setting's value. `$` is escaped so that the value can never end the quoting of `setLocal`. */
export function settingOf(context: AuditContext | undefined, action?: Action): string {
  if (!context && !action) return ''
  return JSON.stringify(action ? { ...context, action } : context).replaceAll('$', '\\u0024')
}

/** Unlike a call of `set_config`, this takes no snapshot, so SET TRANSACTION may still follow. */
export function setLocal(setting: string): string {
  return `set local ${CONTEXT_SETTING} = $c$${setting}$c$`
}

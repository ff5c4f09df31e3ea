import type { AuditContext } from '../context/schema.js'
import type { Action } from '../context/action.js'
import { CONTEXT_SETTING } from '../trail/sql/names.js'

/** The setting's value. `$` is escaped so that the value can never end the quoting below. */
export function settingOf(context: AuditContext | undefined, action?: Action): string {
  if (!context && !action) return ''
  return JSON.stringify(action ? { ...context, action } : context).replaceAll('$', '\\u0024')
}

/** Takes no snapshot, so SET TRANSACTION may still follow. */
export function setLocal(setting: string): string {
  return `set local ${CONTEXT_SETTING} = $c$${setting}$c$`
}

/** The form to prefer: pg_stat_statements folds these into one entry, and keeps one for each distinct SET. */
export function setConfig(setting: string): string {
  return `select from pg_catalog.set_config('${CONTEXT_SETTING}', $c$${setting}$c$, true)`
}

/** Whether a snapshot may be taken ahead of a transaction's first query: it would take one itself, or there is none. */
export function mayTakeSnapshot(query: unknown): boolean {
  const text = (query as { text?: unknown } | undefined)?.text ?? query ?? 'select'
  return typeof text === 'string' && /^\s*(?:select|with|insert|update|delete|merge)\b/i.test(text)
}

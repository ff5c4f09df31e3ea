import type { Action } from '../context/action.js'
import { ambientStorage, currentContext } from '../context/ambient.js'
import { parseContext } from '../context/parse.js'
import type { AuditContext, ContextInput } from '../context/schema.js'

/** The transaction-local setting that carries the context to the triggers. Its name and JSON are a public format. */
export const CONTEXT_SETTING = 'threadline.context'

/** Takes the setting's value as its one parameter. */
export const SET_CONTEXT = `select pg_catalog.set_config('${CONTEXT_SETTING}', $1, true)`

/** The setting's value. `$` is escaped so that the value can never end the quoting below. */
export function settingOf(context: AuditContext | undefined, action?: Action): string {
  if (!context && !action) return ''
  return JSON.stringify(action ? { ...context, action } : context).replaceAll('$', '\\u0024')
}

/**
 * The query that gives a transaction its context, for a driver that `auditedPool` cannot wrap. Run it first in the
 * transaction. `context` defaults to the ambient one, and the action is that of `withAction`.
 *
 * @example
 * const { text, values } = contextQuery()
 * await sql.begin((tx) => [tx.unsafe(text, values), tx`update tickets set status = 'closed'`])
 */
export function contextQuery(context?: ContextInput): { text: string; values: [string] } {
  const given = context === undefined ? currentContext() : parseContext(context)
  return { text: SET_CONTEXT, values: [settingOf(given, ambientStorage.getStore()?.action)] }
}

/** Takes no snapshot, so SET TRANSACTION may still follow. */
export function setLocal(setting: string): string {
  return `set local ${CONTEXT_SETTING} = $c$${setting}$c$`
}

/** The form to prefer: pg_stat_statements folds these into one entry, and keeps one for each distinct SET. */
export function setConfig(setting: string): string {
  return `select where pg_catalog.set_config('${CONTEXT_SETTING}', $c$${setting}$c$, true) is null`
}

/** Whether a snapshot may be taken ahead of a transaction's first query: it would take one itself, or there is none. */
export function mayTakeSnapshot(query: unknown): boolean {
  const text = (query as { text?: unknown } | undefined)?.text ?? query ?? 'select'
  return typeof text === 'string' && /^\s*(?:select|with|insert|update|delete|merge)\b/i.test(text)
}

// What a scope means beyond a filter. A filter chooses among records. A scope also hides parts of those that it lets
// through, and a reply must not depend on the others.
import { isDeepStrictEqual } from 'node:util'
import type { Param } from '../store/store.js'
import type { Transaction } from '../store/types.js'
import { type Conditions, hidesDetails, NONE, Where } from './conditions.js'
import { narrows, type ParsedFilter } from './filter.js'
import type { Snapshot } from './snapshot.js'
import { TENANT_META } from './tenants/tenancy.js'
import { metaTrait, typeTrait } from './traits.js'

export interface Scope {
  filter: ParsedFilter
  conditions: Conditions
}

/** What a tenant sees of a transaction that was made for another, or for none. */
function foreignContext({ id, at, actor, action, erased }: Transaction): Transaction {
  return {
    id,
    at,
    actor,
    requestId: null,
    correlationId: null,
    remoteIp: null,
    meta: {},
    action: action && { name: action.name, status: 'ok', reason: null },
    dbUser: '',
    ...(erased?.includes('actor.id') && { erased: ['actor.id'] }),
  }
}

/** A transaction as the caller may see it. Every read and export gets its transactions through here. */
export function visibleContext(snapshot: Snapshot, transaction: Transaction): Transaction {
  const tenant = snapshot.scope?.filter.tenant
  if (tenant !== undefined && transaction.meta[TENANT_META] !== tenant) return foreignContext(transaction)
  if (!snapshot.scope || !transaction.action) return transaction
  const { name, status, reason, targets, details } = transaction.action
  // One of the trail's own actions may name another tenant, as in an export's filter or the row that an operator viewed.
  const isOwn = name.startsWith('threadline.')
  const action = { name, status, reason: isOwn ? null : reason }
  const more = hidesDetails(snapshot) ? {} : { ...(targets && !isOwn && { targets }), ...(details && { details }) }
  return { ...transaction, action: { ...action, ...more } }
}

/** SQL for whether the caller may see the change `c`. */
export const isVisible = ({ s, scope }: Snapshot, param: Param): string =>
  scope ? new Where(s, scope.conditions, param).change() : 'true'

/** The scope's tenant alone, for SQL. With no tenant it lets every change through. */
export const tenantWhere = ({ s, scope }: Snapshot, param: Param): Where =>
  new Where(s, { ...NONE, tenant: scope?.conditions.tenant }, param)

/** Whether a table that the caller may read can have changes that they may not see. */
export const hidesRows = ({ scope }: Snapshot): boolean =>
  scope !== undefined && narrows({ ...scope.filter, table: undefined })

/**
 * The changes that a search counts as it goes: those in the scope that meet the conditions which have an index. They are the
 * same whichever index is walked. An index's own entries are not, and they show when others were at work. It gives
 * `conditions` itself if every candidate is a match.
 */
export function candidatesOf({ scope }: Snapshot, conditions: Conditions): Conditions {
  if (!scope) return conditions
  const { hasMeta, changed, values, search, columns } = scope.conditions
  const hasActor = conditions.labels.some((label) => typeof label === 'string' && label.startsWith('actor:'))
  const { traits } = conditions
  const hasIndex = ([column, value]: Conditions['columns'][number]): boolean =>
    column === 'actor_type'
      ? hasActor || traits.includes(typeTrait(value ?? ''))
      : !['remote_ip', 'db_user'].includes(column)
  const candidates = {
    ...conditions,
    hasMeta: conditions.hasMeta.filter((key, i) => i < hasMeta.length || traits.includes(metaTrait(key))),
    changed,
    values: isDeepStrictEqual(conditions.search, search) ? values : conditions.values,
    columns: conditions.columns.filter((column, i) => i < columns.length || hasIndex(column)),
  }
  return isDeepStrictEqual(candidates, conditions) ? conditions : candidates
}

/** Whether a read under the scope may have to pass over all that others wrote. */
export function lacksIndex({ conditions }: Scope): boolean {
  const { labels, traits, search, transactionIds, columns, hasMeta, changed, values, statuses, actionPrefixes } =
    conditions
  const isIndexed =
    (search ?? conditions.tenant) !== undefined || labels.length + traits.length + transactionIds.length > 0
  return !isIndexed && [columns, hasMeta, changed, values, statuses, actionPrefixes].some((list) => list.length > 0)
}

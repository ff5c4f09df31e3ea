// What a scope means beyond a filter. A filter chooses among records. A scope also hides parts of those that it lets
// through, and a reply must not depend on the others.
import type { Param } from '../store/store.js'
import type { Transaction } from '../store/types.js'
import { type Conditions, Where } from './conditions.js'
import { narrows, type ParsedFilter } from './filter.js'
import type { Snapshot } from './snapshot.js'

export interface Scope {
  filter: ParsedFilter
  conditions: Conditions
}

/** A transaction as the caller may see it. Every read and export gets its transactions through here. */
export function visibleContext({ scope }: Snapshot, transaction: Transaction): Transaction {
  const { action } = transaction
  // The reason of one of the trail's own actions, such as an export's filter, may name another tenant.
  if (!scope || !action?.name.startsWith('threadline.')) return transaction
  return { ...transaction, action: { ...action, reason: null } }
}

/** SQL for whether the caller may see the change `c`. */
export const isVisible = ({ s, scope }: Snapshot, param: Param): string =>
  scope ? new Where(s, scope.conditions, param).change() : 'true'

/** Whether a table that the caller may read can have changes that they may not see. */
export const hidesRows = ({ scope }: Snapshot): boolean =>
  scope !== undefined && narrows({ ...scope.filter, table: undefined })

import { ACTIONS, WHOLE_TRAIL } from '../store/purges.js'

/** What a rule purges: the whole trail, the actions that changed nothing, or one table's changes. */
export type PurgeScope = { of: 'all' } | { of: 'actions' } | { of: 'table'; tableId: number }

/** What a purge removed or, in a dry run, would remove. */
export interface PurgeResult {
  changes: number
  transactions: number
}

/** A scope as it is stored. */
export const numberOf = (scope: PurgeScope): number =>
  scope.of === 'table' ? scope.tableId : scope.of === 'all' ? WHOLE_TRAIL : ACTIONS

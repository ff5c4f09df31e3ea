import type { Change } from '../../store/types.js'
import type { Track } from './tracks.js'

/** What to do about each kind of conflict. */
const REMEDIES = {
  changed_since: "Read the row's history. Revert the later change first, or widen the filter to include it.",
  row_missing:
    "Read the row's history. First revert the change that deleted or moved it, or use a role that can see it.",
  row_exists: 'Delete the row that now has the key, or give it another key. Then revert again.',
  redacted: 'The trail never stored the value. Restore the row from a backup, or by hand.',
  digested: 'The trail has only a hash of the value. Restore the row from a backup, or by hand.',
  erased: 'The value was erased on purpose. Leave the row as it is, or correct its other columns by hand.',
  column_gone: "Read the old values in the row's history, and correct the row by hand.",
  table_gone:
    'If the table still exists, check its capture with "threadline status". Correct the row by hand from its history.',
  no_key: 'Correct the row by hand. Give the table a unique key, so that later changes can be undone.',
  truncate:
    'Restore the table from a backup, or read its rows with rowsAsOf ("threadline as-of") and insert them again.',
  cascade: 'Delete or move the other rows first, or widen the filter to include their changes.',
  constraint: 'Change the data or the rule that the message names. Then revert again.',
  retyped: 'Check the values. Then pass acceptRetyped: true (--accept-retyped), which casts the old value.',
  purged:
    "Restore the rows from a backup. To undo only what the trail still has, set the filter's from (--from) to the purge's time.",
}

export type ConflictCode = keyof typeof REMEDIES

export interface Conflict {
  /** Empty for `purged`, which is about a whole transaction or request. */
  table: string
  key: Change['key']
  code: ConflictCode
  message: string
}

export interface ReportedConflict extends Conflict {
  /** What to do about it. */
  remedy: string
}

export const withRemedy = (conflict: Conflict): ReportedConflict => ({ ...conflict, remedy: REMEDIES[conflict.code] })

/** A conflict, and the rows that it rules out. There are none if it is not known which row causes it. */
export interface Blocked {
  conflict: Conflict
  tracks: Track[]
}

/** One write of a revert. */
export interface RevertStep {
  table: string
  /** The row's key before the write, or for an insert the one that it gets. */
  key: Change['key']
  op: 'insert' | 'update' | 'delete'
  /** Those that it sets. */
  columns: string[]
}

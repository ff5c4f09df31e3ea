import type { Change } from '../../store/types.js'

export type ConflictCode =
  | 'changed_since'
  | 'row_missing'
  | 'row_exists'
  | 'redacted'
  | 'digested'
  | 'erased'
  | 'column_gone'
  | 'table_gone'
  | 'no_key'
  | 'truncate'
  | 'cascade'
  | 'constraint'
  | 'retyped'

export interface Conflict {
  table: string
  key: Change['key']
  code: ConflictCode
  message: string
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

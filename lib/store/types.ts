import type { Action } from '../context/action.js'
import type { AuditContext } from '../context/schema.js'

export const OPS = ['insert', 'update', 'delete', 'truncate'] as const
export type Op = (typeof OPS)[number]

/** Column values as JSON. A number that a double cannot hold exactly is a string of its digits. */
export type Row = Record<string, unknown>

export interface Transaction extends AuditContext {
  id: string
  /** The time of its first change, or of its action if it changed nothing. */
  at: string
  action: Action | null
  /** The role that logged in to PostgreSQL. */
  dbUser: string
  /** Present after an erasure: what it replaced, such as `actor.id`, `remoteIp` or `meta.email`. */
  erased?: string[]
}

export interface Change {
  id: string
  /** ISO 8601 in UTC, with microseconds. */
  at: string
  /** `schema.table`, as the table is called now. */
  table: string
  op: Op
  key: Record<string, string> | null
  /** Present if the table has the policy `title`: what the row was called at this change. */
  title?: string
  before: Row | null
  after: Row | null
  /** The columns that an update changed. Empty for other operations. */
  changed: string[]
  /** Present on a truncate that emptied only this partition or inheritance member. */
  partition?: string
  /** Present after an erasure: the columns whose values it replaced. */
  erased?: string[]
  transaction: Transaction
}

export interface Page<Item> {
  items: Item[]
  /** Pass it as `cursor` for the next page. Null on the last one. */
  nextCursor: string | null
}

export type RowState = { state: 'present'; row: Row; erased?: string[] } | { state: 'deleted' } | { state: 'unknown' }

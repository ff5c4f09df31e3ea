// What a customer is given. Each field is copied by name, so nothing that a record gains later reaches them by accident.
import type { ActorRef } from '../../context/schema.js'
import type { Change, Op, Transaction } from '../../store/types.js'
import type { IsIgnored } from '../investigate/ignored.js'

export interface ActivityField {
  column: string
  /** Null for an insert. */
  from: unknown
  /** Null for a delete. */
  to: unknown
}

export interface ActivityChange {
  table: string
  key: Record<string, string> | null
  /** Null if the table has no `title`, or the row had none. */
  title: string | null
  op: Op
  /** What an update changed, or the whole row of an insert or a delete, less the `ignore`d columns. */
  fields: ActivityField[]
}

export interface ActivityEntry {
  /** The transaction's id. */
  id: string
  at: string
  actor: ActorRef | null
  actorName: string | null
  /** The action's name. */
  action: string | null
  /** One line of plain text. Escape it before you put it in HTML. */
  text: string
  /** Oldest first. */
  changes: ActivityChange[]
  /** Present if the transaction has more changes than those listed. */
  more?: true
  /** Present if the action's status is `error`. */
  failed?: true
}

/** The host's action. The trail's own are none of a customer's business. */
export const hostAction = ({ action }: Transaction): Transaction['action'] =>
  action?.name.startsWith('threadline.') ? null : action

/** An actor who is the impersonated user is not the one who acted. */
export const actorOf = ({ actor, meta }: Transaction): ActorRef | null =>
  actor?.type === 'user' && actor.id === meta.impersonatedUserId ? null : actor

export function changeOf(change: Change, isIgnored: IsIgnored): ActivityChange {
  const { table, key, title = null, op, before, after, changed } = change
  const columns = op === 'update' ? changed : Object.keys(after ?? before ?? {})
  const fields = columns
    .filter((column) => !isIgnored(change, column))
    .map((column) => ({ column, from: before?.[column] ?? null, to: after?.[column] ?? null }))
  return { table, key, title, op, fields }
}

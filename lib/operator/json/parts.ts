// What the JSON of several pages has in common.
import { type TProperties, Type } from '@sinclair/typebox'
import { Exact } from '../../validate.js'
import { Actor, Change, Counts, Nullable, Reference, ReferenceTitle, Time, Transaction } from './records.js'

// eslint-disable-next-line @typescript-eslint/explicit-module-boundary-types
export const Page = <Properties extends TProperties>(properties: Properties) =>
  Exact({
    ...properties,
    timeZone: Type.String(),
    /** The actors that have one name throughout the page. */
    names: Type.Array(Exact({ actor: Actor, name: Type.String() })),
    /** By the id of a transaction, the names that its actor and its impersonated user had then. */
    transactionNames: Type.Array(
      Exact({
        transaction: Type.String(),
        actor: Type.Optional(Type.String()),
        impersonated: Type.Optional(Type.String()),
      }),
    ),
    referenceTitles: Type.Array(ReferenceTitle),
  })

/** What a transaction's matching changes did, in figures and in a line of plain text. */
export const summed = { counts: Counts, summary: Type.String() }

export const paging = {
  nextCursor: Nullable(Type.String()),
  /** Set if a search with no index ran out of time. Older matches may exist: go on with `nextCursor`. */
  searchedTo: Nullable(Time),
}
export const changes = { items: Type.Array(Change), references: Type.Array(Reference), ...paging }
/** Actions that stand among `items` by `at`. Of a change and an action at one time, the change is listed first. */
export const actions = { actions: Type.Array(Transaction) }
export const timeline = {
  ...changes,
  ...actions,
  /** Large transactions, each in place of its changes. They stand among `items` by `at`. */
  groups: Type.Array(Exact({ at: Time, transaction: Transaction, ...summed })),
  /** A bar that is not `exact` has at least so many. */
  activity: Type.Array(
    Exact({
      from: Time,
      to: Time,
      changes: Type.Integer(),
      exact: Type.Boolean(),
      ops: Type.Optional(
        Exact({ insert: Type.Integer(), update: Type.Integer(), delete: Type.Integer(), truncate: Type.Integer() }),
      ),
    }),
  ),
}
export const counted = Type.Array(Exact({ transaction: Transaction, ...summed }))

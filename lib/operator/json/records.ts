import { type Static, type TNull, type TSchema, type TUnion, Type } from '@sinclair/typebox'
import type { ActorRef } from '../../context/schema.js'
import { ANY_ACTOR_TYPE } from '../../read/filter.js'
import { OPS } from '../../store/types.js'
import { Exact, OneOf } from '../../validate.js'

export const Nullable = <Schema extends TSchema>(schema: Schema): TUnion<[Schema, TNull]> =>
  Type.Union([schema, Type.Null()])
export const Texts = Type.Array(Type.String())
export const Time = Type.String({ description: 'ISO 8601 in UTC, with microseconds' })
export const Key = Type.Record(Type.String(), Type.String())
const Row = Type.Record(Type.String(), Type.Unknown())
const MaybeText = Nullable(Type.String())

export const Actor = Type.Unsafe<ActorRef>(Exact({ type: OneOf(ANY_ACTOR_TYPE), id: Type.Optional(Type.String()) }))

export const Transaction = Exact({
  id: Type.String(),
  at: Time,
  actor: Nullable(Actor),
  requestId: MaybeText,
  correlationId: MaybeText,
  remoteIp: MaybeText,
  meta: Type.Record(Type.String(), Type.String()),
  action: Nullable(
    Exact({
      name: Type.String(),
      status: OneOf(['ok', 'error']),
      reason: MaybeText,
      targets: Type.Optional(Type.Array(Exact({ table: Type.String(), key: Type.Optional(Key) }))),
      details: Type.Optional(Row),
    }),
  ),
  dbUser: Type.String(),
  erased: Type.Optional(Texts),
})

/** The columns whose values were cut to what a page shows, and so are text. */
const shortened = Type.Optional(Texts)

export const Change = Exact({
  id: Type.String(),
  at: Time,
  table: Type.String(),
  op: OneOf(OPS),
  key: Nullable(Key),
  title: Type.Optional(Type.String()),
  before: Nullable(Row),
  after: Nullable(Row),
  changed: Texts,
  partition: Type.Optional(Type.String()),
  erased: Type.Optional(Texts),
  shortened,
  /** Of an update: each column, or place in a JSON value, that changed, with the text of its two values. */
  differences: Type.Optional(
    Type.Array(
      Exact({
        column: Type.String(),
        path: Type.Array(Type.Union([Type.String(), Type.Integer()])),
        before: Type.Optional(MaybeText),
        after: Type.Optional(MaybeText),
      }),
    ),
  ),
  transaction: Transaction,
})

export const RowState = Type.Union([
  Exact({ state: Type.Literal('present'), row: Row, erased: Type.Optional(Texts), shortened }),
  Exact({ state: Type.Literal('deleted') }),
  Exact({ state: Type.Literal('unknown') }),
])

export const Counts = Exact({
  changes: Type.Integer(),
  exact: Type.Boolean(),
  kinds: Type.Array(Exact({ table: Type.String(), op: OneOf(OPS), changes: Type.Integer() })),
})

/** A foreign key: `columns` of `table` point to `referenced` of `parent`, which `isKey` if they are its key. */
export const Reference = Exact({
  table: Type.String(),
  columns: Texts,
  parent: Type.String(),
  referenced: Texts,
  isKey: Type.Boolean(),
})
export type Reference = Static<typeof Reference>

/** The title that the row behind a foreign key had at the time. `change` is a change's id. */
export const ReferenceTitle = Exact({
  change: Type.String(),
  side: OneOf(['before', 'after']),
  columns: Texts,
  title: Type.String(),
})
export type ReferenceTitle = Static<typeof ReferenceTitle>
